package testbed

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
)

const encodingHeader = "X-Trino-Query-Data-Encoding"

// Segment is a part of a result under the spooling protocol.
type Segment struct {
	Type, URI, AckURI string
	Data              []byte
	Headers           http.Header
	Metadata          struct{ RowsCount int }
}

// Spooling returns a Clone that asks for the spooling protocol.
func (c *Client) Spooling() *Client {
	clone := c.Clone()
	clone.Header = http.Header{encodingHeader: {"json"}}
	maps.Copy(clone.Header, c.Header)
	return clone
}

func (p *Page) decode() error {
	if p.Header.Get(encodingHeader) == "" {
		return json.Unmarshal(p.Body, p)
	}
	spooled := struct {
		*Page
		Data struct{ Segments []Segment }
	}{Page: p}
	err := json.Unmarshal(p.Body, &spooled)
	p.Segments = spooled.Data.Segments
	return err
}

// GetSegment requests one of a segment's links as clients do: with its headers, and without credentials.
func (c *Client) GetSegment(ctx context.Context, s Segment, link string) (*Reply, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, link, nil)
	if err != nil {
		return nil, err
	}
	maps.Copy(request.Header, s.Headers)
	response, err := cmp.Or(c.HTTP, plainHTTP).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return &Reply{Status: response.StatusCode, Header: response.Header, Body: body}, err
}

// readSegments fills in a page's Data. It acknowledges nothing, so that a test can read a segment again.
func (c *Client) readSegments(ctx context.Context, page *Page) error {
	for _, s := range page.Segments {
		if s.Type == "spooled" {
			reply, err := c.GetSegment(ctx, s, s.URI)
			if err != nil {
				return err
			} else if reply.Status != http.StatusOK {
				return &StatusError{*reply}
			}
			s.Data = reply.Body
		}
		var rows []Row
		if err := json.Unmarshal(s.Data, &rows); err != nil {
			return fmt.Errorf("a segment does not hold rows: %w: %.200s", err, s.Data)
		}
		page.Data = append(page.Data, rows...)
	}
	return nil
}
