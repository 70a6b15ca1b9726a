// Package console serves the web console at /console.
//
// It is static files, the same for everyone, that the browser runs as they are
// written. They get all they show from /api, as the person who is signed in, so
// the console can do nothing that the API would refuse. static/main.js is where it starts.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"time"

	"sluice/internal/signin"
)

//go:embed static
var files embed.FS

// contentPolicy allows only the console's own files. With Trusted Types and no
// policy to make one, the browser itself refuses to take a string for HTML.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// types does not ask the system, whose table may give a module a type that browsers refuse.
var types = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

// session is what the page needs to know before it can call the API.
type session struct {
	CSRFToken string `json:"csrf_token"`
	Login     bool   `json:"login"`
	Proxy     bool   `json:"proxy"`
}

// Register adds the console to mux.
func Register(mux *http.ServeMux, gate *signin.Gate) {
	route := func(pattern string, serve http.HandlerFunc) {
		mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
			h := w.Header()
			h.Set("Content-Security-Policy", contentPolicy)
			h.Set("X-Content-Type-Options", "nosniff")
			h.Set("Referrer-Policy", "same-origin")
			h.Set("Cross-Origin-Resource-Policy", "same-origin")
			serve(w, r)
		})
	}
	page := func(w http.ResponseWriter, r *http.Request) { serveFile(w, r, "index.html") }
	route("/console", page)
	route("/console/", page) // the page picks the screen
	route("/console/static/{name...}", func(w http.ResponseWriter, r *http.Request) { serveFile(w, r, r.PathValue("name")) })
	route("/console/session", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		_ = json.NewEncoder(w).Encode(session{gate.CSRFToken(r), gate.HasLogin(), gate.HasProxy()}) // the browser may have gone
	})
}

// serveFile has the browser ask each time, so that it never mixes two versions' modules.
func serveFile(w http.ResponseWriter, r *http.Request, name string) {
	text, err := files.ReadFile("static/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", types[path.Ext(name)])
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(text)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(text))
}
