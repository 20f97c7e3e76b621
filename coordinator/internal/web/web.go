// Package web holds the live page's files. They are served as they are written, with no step that builds them.
package web

import (
	"bytes"
	"embed"
	"io/fs"
	"net/http"
	"path"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

//go:embed page
var embedded embed.FS

// The page may load only its own files, and no site may frame it. Trusted types keep any text from being parsed as
// markup by mistake.
const (
	basePolicy = "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; " +
		"frame-ancestors 'none'; "
	pagePolicy = basePolicy +
		"style-src 'self'; script-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
)

// The system's table of MIME types is not used: it may be wrong, and a browser refuses a module of the wrong type.
var types = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

type file struct {
	content           []byte
	kind, policy, tag string
}

func newFile(name string, content []byte) *file {
	return &file{
		content: content,
		kind:    types[path.Ext(name)] + "; charset=utf-8",
		policy:  pagePolicy,
		tag:     `"` + identity.Sum(content).Short() + `"`,
	}
}

var files = sync.OnceValue(func() map[string]*file {
	all := map[string]*file{"/page/report.css": newFile("report.css", []byte(report.StyleSheet()))}
	all["/page/tables.js"] = newFile("tables.js", tablesModule())
	names, _ := fs.Glob(embedded, "page/*") // the pattern is well formed
	for _, name := range names {
		content, _ := embedded.ReadFile(name) // it was just listed
		all["/"+name] = newFile(name, content)
	}
	all["/"] = all["/page/index.html"]
	all["/report"] = all["/page/report.html"]
	// This document replaces itself with a report, which has its style and its script inline.
	all["/report"].policy = basePolicy + "style-src 'self' 'unsafe-inline'; script-src 'self' " + report.ScriptSource()
	return all
})

// Find returns the file that a request is for, if it is for one.
func Find(r *http.Request) (http.Handler, bool) {
	f, ok := files()[r.URL.Path]
	return f, ok && (r.Method == http.MethodGet || r.Method == http.MethodHead)
}

func (f *file) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	for name, value := range map[string]string{
		"Content-Type":                 f.kind,
		"Content-Security-Policy":      f.policy,
		"ETag":                         f.tag,
		"Cache-Control":                "no-cache",
		"X-Content-Type-Options":       "nosniff",
		"X-Frame-Options":              "DENY",
		"Referrer-Policy":              "same-origin",
		"Cross-Origin-Opener-Policy":   "same-origin",
		"Cross-Origin-Resource-Policy": "same-origin",
	} {
		w.Header().Set(name, value)
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(f.content))
}
