package upstream

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// encodingHeader asks for the spooling protocol, and in a reply names the encoding that Trino chose.
const encodingHeader = "X-Trino-Query-Data-Encoding"

// PlainEncoding is the one of the encodings that is not compressed.
const PlainEncoding = "json"

var encodings = []string{PlainEncoding, "json+zstd", "json+lz4"}

func isUnknownEncoding(name string) bool { return !slices.Contains(encodings, name) }

// Spooled holds a page's rows under Trino's spooling protocol. Like Page, it is an allow-list.
type Spooled struct {
	Encoding string    `json:"encoding"`
	Segments []Segment `json:"segments"`
}

// Segment is a part of a result. An inline one has Data, and a spooled one is in storage.
type Segment struct {
	Type string `json:"type"`
	Data string `json:"data,omitempty"`

	// URI is set only if it leads straight to the storage. What leads to Trino
	// is in Download and Ack, for which an endpoint puts its own links here.
	URI           string `json:"uri,omitempty"`
	AckURI        string `json:"ackUri,omitempty"`
	Download, Ack Link   `json:"-"`
	// Headers hold the key with which the storage has encrypted this segment.
	Headers map[string][]string `json:"headers,omitempty"`

	Metadata struct {
		RowOffset        int64  `json:"rowOffset"`
		RowsCount        *int   `json:"rowsCount"`
		SegmentSize      int64  `json:"segmentSize"`
		UncompressedSize *int64 `json:"uncompressedSize,omitempty"`
		ExpiresAt        string `json:"expiresAt,omitempty"`
	} `json:"metadata"`
}

var (
	downloadPath = regexp.MustCompile(`/v1/spooled/download/[\w=%-]+$`)
	ackPath      = regexp.MustCompile(`/v1/spooled/ack/[\w=%-]+$`)
)

func parseSpooled(value []byte) (*Spooled, error) {
	var s Spooled
	if err := json.Unmarshal(value, &s); err != nil {
		return nil, err
	}
	if isUnknownEncoding(s.Encoding) || s.Segments == nil {
		return nil, errors.New("neither rows nor segments in a known encoding")
	}
	for i := range s.Segments {
		if err := s.Segments[i].takeLinks(); err != nil {
			return nil, fmt.Errorf("segment %d: %w", i, err)
		}
	}
	return &s, nil
}

// takeLinks checks a segment as Trino has sent it, and takes Trino's address out.
func (s *Segment) takeLinks() error {
	switch count := s.Metadata.RowsCount; {
	case count == nil || *count < 0:
		return errors.New("no count of its rows")
	case s.Type == "inline" && s.Data != "" && s.URI == "" && s.AckURI == "":
		return nil
	case s.Type != "spooled":
		return errors.New("neither inline nor spooled")
	}
	trino := s.AckURI
	s.Ack, s.Download, s.AckURI = Link(ackPath.FindString(trino)), Link(downloadPath.FindString(s.URI)), ""
	switch {
	case s.Ack == "":
		return errors.New("no link by which to acknowledge it")
	case s.Download != "":
		s.URI = ""
	case !isStorage(s.URI, trino):
		return errors.New("a link that leads neither to a download from Trino nor to other storage")
	}
	return nil
}

// isStorage reports whether a client may be given uri. trino is one of Trino's own.
func isStorage(uri, trino string) bool {
	to, err := url.Parse(uri)
	if err != nil || to.Host == "" || to.Scheme != "http" && to.Scheme != "https" {
		return false
	}
	own, err := url.Parse(trino)
	return err == nil && !strings.EqualFold(to.Host, own.Host) && !strings.Contains(to.Path, "/v1/spooled/")
}

func (s *Spooled) size() (size ResultSize) {
	for _, segment := range s.Segments {
		size.Rows += *segment.Metadata.RowsCount
		size.Bytes += int(segment.Metadata.SegmentSize)
	}
	return size
}
