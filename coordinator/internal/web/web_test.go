package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// get returns nil if the request is not for one of the page's files.
func get(method, path, etag string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(method, path, nil)
	request.Header.Set("If-None-Match", etag)
	handler, ok := Find(request)
	if !ok {
		return nil
	}
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, request)
	return response
}

// The page has no build step, so nothing else short of a browser would notice a module or an export that is missing.
func TestEveryImportIsServedAndExported(t *testing.T) {
	imports := regexp.MustCompile(`import \{ (.*) \} from "\./(.*)"`)
	checked := 0
	for _, path := range Must(fs.Glob(embedded, "page/*.js"))(t) {
		for _, match := range imports.FindAllStringSubmatch(get(http.MethodGet, "/"+path, "").Body.String(), -1) {
			module := get(http.MethodGet, "/page/"+match[2], "")
			if module == nil {
				t.Fatalf("%s imports %s, which is not served", path, match[2])
			}
			Want(t, "text/javascript; charset=utf-8", module.Header().Get("Content-Type"))
			for name := range strings.SplitSeq(match[1], ", ") {
				checked++
				if !regexp.MustCompile(`export (async )?\w+ ` + name + `\b`).Match(module.Body.Bytes()) {
					t.Errorf("%s imports %s, which %s does not export", path, name, match[2])
				}
			}
		}
	}
	if checked == 0 {
		t.Error("found no imports")
	}
}

func TestOnlyTheReportMayHaveInlineStyle(t *testing.T) {
	for path, want := range map[string]string{"/": "true false", "/report": "true true"} {
		policy := get(http.MethodGet, path, "").Header().Get("Content-Security-Policy")
		Want(t, want, strings.Contains(policy, "frame-ancestors 'none'"), strings.Contains(policy, "unsafe-inline"))
	}
}

func TestFilesAreRevalidatedAndOtherRequestsAreLeftToTheAPI(t *testing.T) {
	etag := get(http.MethodGet, "/", "").Header().Get("ETag")
	Want(t, "304 200", get(http.MethodGet, "/", etag).Code, get(http.MethodGet, "/report", etag).Code)
	if get(http.MethodPost, "/", "") != nil || get(http.MethodGet, "/v1/labs", "") != nil {
		t.Error("a request for the API was taken for a file")
	}
}
