package testbed

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

// Client speaks Trino's client protocol and, unlike a driver, keeps all that
// it receives. It is one session: replies change its fields as they would a
// real client's, so give each goroutine its own Clone.
type Client struct {
	URL   string
	User  string // X-Trino-User
	Token string // a bearer token

	Catalog, Schema, Path, Transaction string
	Properties                         map[string]string
	Prepared                           map[string]string // by name, as the server gave them

	Header http.Header  // sent with each statement, in place of any of the above
	HTTP   *http.Client // nil for plain HTTP
}

// plainHTTP keeps enough connections for tests that run queries side by side.
var plainHTTP = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// Clone returns a session that starts as this one is now.
func (c *Client) Clone() *Client {
	clone := *c
	clone.Properties, clone.Prepared, clone.Header = maps.Clone(c.Properties), maps.Clone(c.Prepared), c.Header.Clone()
	return &clone
}

// In returns a Clone whose current catalog and schema are the given ones.
func (c *Client) In(catalog, schema string) *Client {
	clone := c.Clone()
	clone.Catalog, clone.Schema = catalog, schema
	return clone
}

// Query runs a statement to its end. The statement may fail; the protocol may not.
func (c *Client) Query(t testing.TB, sql string) *Result {
	t.Helper()
	// Not t.Context, which has ended by the time that clean-up runs.
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	result, err := c.Run(ctx, sql)
	if err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
	return result
}

// Must runs a statement that has to succeed.
func (c *Client) Must(t testing.TB, sql string) *Result {
	t.Helper()
	result := c.Query(t, sql)
	if result.Error != nil {
		t.Fatalf("%v\n%s", result.Error, sql)
	}
	return result
}

// Exec is Run with the statement's own failure as an error too.
func (c *Client) Exec(ctx context.Context, sql string) (*Result, error) {
	result, err := c.Run(ctx, sql)
	if err == nil && result.Error != nil {
		err = result.Error
	}
	return result, err
}

// Run runs a statement to its end. A statement that fails gives a Result with
// an Error; a reply other than 200 gives a *StatusError.
func (c *Client) Run(ctx context.Context, sql string) (*Result, error) {
	page, err := c.Submit(ctx, sql)
	if err != nil {
		return nil, err
	}
	return c.Finish(ctx, page)
}

// Finish collects page and those that follow it.
func (c *Client) Finish(ctx context.Context, page *Page) (*Result, error) {
	result := &Result{}
	for result.add(page); page.NextURI != ""; result.add(page) {
		var err error
		if page, err = c.Fetch(ctx, page.NextURI); err != nil {
			return result, err
		}
		if err := c.readSegments(ctx, page); err != nil {
			return result, err
		}
	}
	return result, nil
}

// Submit posts a statement and returns the first page.
func (c *Client) Submit(ctx context.Context, sql string) (*Page, error) {
	return c.page(c.Do(ctx, http.MethodPost, c.URL+"/v1/statement", sql))
}

// Fetch returns the page at a nextUri.
func (c *Client) Fetch(ctx context.Context, link string) (*Page, error) {
	return c.page(c.Do(ctx, http.MethodGet, link, ""))
}

// Do sends one request with the caller's credentials and, if it is a POST, the session.
func (c *Client) Do(ctx context.Context, method, link, body string) (*Reply, error) {
	request, err := http.NewRequestWithContext(ctx, method, link, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if c.User != "" {
		request.Header.Set("X-Trino-User", c.User)
	}
	if method == http.MethodPost {
		c.writeSession(request.Header)
	}
	response, err := cmp.Or(c.HTTP, plainHTTP).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return &Reply{Status: response.StatusCode, Header: response.Header, Body: text}, err
}

func (c *Client) page(reply *Reply, err error) (*Page, error) {
	if err != nil {
		return nil, err
	}
	if reply.Status != http.StatusOK {
		return nil, &StatusError{*reply}
	}
	page := &Page{Reply: *reply}
	if err := page.decode(); err != nil {
		return nil, fmt.Errorf("the reply is not a page: %w: %.200s", err, reply.Body)
	}
	return page, c.readSession(reply.Header)
}

func (c *Client) writeSession(header http.Header) {
	for name, value := range map[string]string{
		"Catalog":             c.Catalog,
		"Schema":              c.Schema,
		"Path":                c.Path,
		"Transaction-Id":      cmp.Or(c.Transaction, "NONE"),
		"Client-Capabilities": "PATH,PARAMETRIC_DATETIME",
	} {
		if value != "" {
			header.Set("X-Trino-"+name, value)
		}
	}
	for name, value := range c.Properties {
		header.Add("X-Trino-Session", name+"="+url.QueryEscape(value))
	}
	for name, sql := range c.Prepared {
		header.Add("X-Trino-Prepared-Statement", url.QueryEscape(name)+"="+url.QueryEscape(sql))
	}
	for name, values := range c.Header {
		header[http.CanonicalHeaderKey(name)] = values
	}
}

func (c *Client) readSession(header http.Header) error {
	for name, field := range map[string]*string{
		"Set-Catalog": &c.Catalog, "Set-Schema": &c.Schema, "Set-Path": &c.Path, "Started-Transaction-Id": &c.Transaction,
	} {
		if value := header.Get("X-Trino-" + name); value != "" {
			*field = value
		}
	}
	if header.Get("X-Trino-Clear-Transaction-Id") != "" {
		c.Transaction = ""
	}
	if err := update(&c.Properties, header.Values("X-Trino-Set-Session"), header.Values("X-Trino-Clear-Session")); err != nil {
		return err
	}
	return update(&c.Prepared, header.Values("X-Trino-Added-Prepare"), header.Values("X-Trino-Deallocated-Prepare"))
}

// update applies URL-encoded name=value items and names to remove.
func update(values *map[string]string, set, remove []string) error {
	for _, item := range set {
		pair, err := url.ParseQuery(item)
		if err != nil {
			return fmt.Errorf("session header %q: %w", item, err)
		}
		if *values == nil {
			*values = map[string]string{}
		}
		for name := range pair {
			(*values)[name] = pair.Get(name)
		}
	}
	for _, item := range remove {
		name, err := url.QueryUnescape(item)
		if err != nil {
			return fmt.Errorf("session header %q: %w", item, err)
		}
		delete(*values, name)
	}
	return nil
}
