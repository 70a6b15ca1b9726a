package signin

import (
	"html/template"
	"net/http"
	"strings"
)

// page is what a browser is shown on the way through a login.
type page struct {
	Title, Text string
	Confirm     bool   // adds a button that posts to the same address
	Again       string // the address of a link to sign in
}

var pageHTML = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{{.Title}} · Sluice</title>
<style>
body { font: 1rem/1.5 system-ui, sans-serif; max-width: 32rem; margin: 20vh auto; padding: 0 1rem }
button { font: inherit; padding: .4rem 1.2rem }
</style>
<h1>{{.Title}}</h1>
<p>{{.Text}}</p>
{{if .Confirm}}<form method="post"><button>Sign in</button></form>{{end}}
{{with .Again}}<p><a href="{{.}}">Sign in again</a></p>{{end}}
</html>
`))

// private keeps a login's links and codes out of caches, frames and other sites' logs.
func private(w http.ResponseWriter) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
}

func show(w http.ResponseWriter, status int, p page) {
	private(w)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = pageHTML.Execute(w, p) // the browser may have gone
}

func showFailure(w http.ResponseWriter, status int, cause error) {
	show(w, status, page{Title: "You are not signed in", Text: sentence(cause)})
}

func redirect(w http.ResponseWriter, r *http.Request, target string, cookie *http.Cookie) {
	private(w)
	http.SetCookie(w, cookie)
	http.Redirect(w, r, target, http.StatusSeeOther)
}

func sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}
