package upstream

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func members(doc []byte) (map[string]json.RawMessage, error) {
	found := map[string]json.RawMessage{}
	err := scanObject(doc, func(key, value []byte) error {
		found[string(key)] = value
		return nil
	})
	return found, err
}

// agreeWithEncodingJSON holds the scanner to the standard decoder on every
// valid object. On anything else it may give any answer, but must not panic.
func agreeWithEncodingJSON(fail func(string, ...any), doc []byte) {
	got, err := members(doc)
	var want map[string]json.RawMessage
	if json.Unmarshal(doc, &want) != nil || want == nil || !utf8.Valid(doc) {
		return
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		fail("%s:\ngot %s, %v\nwant %s", doc, got, err, want)
	}
}

func FuzzScanObject(f *testing.F) {
	for _, doc := range []string{
		`{}`, ` { "a" : 1 , "b" : null } `, `{"a":-1.5e3,"b":true,"c":"}"}`, `{"n\u0065xtUri":"x"}`,
		`{"data":[["]],\"nextUri\":\"http://elsewhere\",\"x\":[["]],"stats":{}}`,
		`{"data":[["\\"],["\\\""],["\\\\"]],"id":"a"}`,
		`{"data":[[{"nextUri":"x","stats":{"a":[[[[[[[[[[]]]]]]]]]]}}]],"z":0}`,
		`{"data":[["é[;=Û{Ý"]],"a":1,"a":2}`, `{"a":[1,2`, `{"a":"\`, `{"a"`, `{"a":`,
	} {
		f.Add([]byte(doc))
	}
	f.Fuzz(func(t *testing.T, doc []byte) { agreeWithEncodingJSON(t.Fatalf, doc) })
}

// Values made of JSON's own punctuation, at every alignment to the scanner's blocks.
func TestNoValueCanPassForAMember(t *testing.T) {
	pieces := []string{`"`, `\`, `[`, `]`, `{`, `}`, `,`, `:`, "a", "é", "\n", `"nextUri":`, "plain text"}
	text := rapid.Map(rapid.SliceOf(rapid.SampledFrom(pieces)), func(s []string) string { return strings.Join(s, "") })
	var value func(t *rapid.T, depth int) any
	value = func(t *rapid.T, depth int) any {
		switch kind := rapid.IntRange(0, min(3, 1+depth)).Draw(t, "kind"); kind {
		case 0:
			return text.Draw(t, "text")
		case 1:
			return rapid.Int64().Draw(t, "number")
		case 2:
			return map[string]any{text.Draw(t, "key"): value(t, depth-1)}
		}
		list := make([]any, rapid.IntRange(0, 4).Draw(t, "length"))
		for i := range list {
			list[i] = value(t, depth-1)
		}
		return list
	}
	rapid.Check(t, func(t *rapid.T) {
		page := make([][]any, rapid.IntRange(0, 20).Draw(t, "rows"))
		for i := range page {
			depth := rapid.SampledFrom([]int{0, 0, 0, 5}).Draw(t, "depth")
			page[i] = []any{value(t, depth), value(t, depth)}
		}
		data, err := json.Marshal(page)
		if err != nil {
			t.Fatal(err)
		}
		// A relayed page comes in parts, which may end anywhere.
		var rows nesting
		size, length, ended := rapid.IntRange(1, 3*blockBytes).Draw(t, "size of a part"), 0, false
		for part := range slices.Chunk(append(data, `,"stats":["]"]}`...), size) {
			if !ended {
				var more int
				more, ended = rows.read(part)
				length += more
			}
		}
		if !ended || length != len(data) || rows.items != len(page) {
			t.Fatalf("%s ends after %d bytes and %d rows", data, length, rows.items)
		}
		for pad := range blockBytes {
			agreeWithEncodingJSON(t.Fatalf, fmt.Appendf(nil, `{"data":[%*s%s],"stats":{"state":"]"}}`, pad, "", data))
		}
	})
}

func TestEveryProcessorMarksABlockAlike(t *testing.T) {
	for c := range 256 {
		for at := c % 7; at < blockBytes; at += 7 {
			block := [blockBytes]byte(bytes.Repeat([]byte(`"a\\[{}]"`), 8))
			block[at] = byte(c)
			var got, portable, want marks
			for i, b := range block {
				for set, to := range map[string]*uint64{`"`: &want.quotes, `\`: &want.backslashes, "[{": &want.opening, "]}": &want.closing} {
					if strings.IndexByte(set, b) >= 0 {
						*to |= 1 << i
					}
				}
			}
			mark(&block, &got)
			if markByWords(&block, &portable); got != want || portable != want {
				t.Fatalf("%q: got %x and %x, want %x", block, got, portable, want)
			}
		}
	}
}

func TestAPageThatIsCutShortIsRefused(t *testing.T) {
	doc := []byte(`{"id":"a","data":[["x\"}",12345678],["y",2]],"stats":{"state":"RUNNING"},"updateCount":12}`)
	for end := range doc {
		if _, err := members(doc[:end]); err == nil {
			t.Errorf("accepted %s", doc[:end])
		}
	}
	for _, doc := range []string{`[]`, `<html>`, `{"a":1}{}`, `{"a":1,}`, `{"a" 1}`, `{"a":nope}`} {
		if _, err := members([]byte(doc)); err == nil {
			t.Errorf("accepted %s", doc)
		}
	}
}

func BenchmarkScanPage(b *testing.B) {
	row := []byte(`[4711,"Customer#000004711",711.56,"1996-01-02","carefully final deposits detect slyly",null],`)
	doc := fmt.Appendf(nil, `{"id":"a","data":[%s[]],"stats":{}}`, bytes.Repeat(row, 1<<20/len(row)))
	b.SetBytes(int64(len(doc)))
	for b.Loop() {
		if err := scanObject(doc, func(_, _ []byte) error { return nil }); err != nil {
			b.Fatal(err)
		}
	}
}
