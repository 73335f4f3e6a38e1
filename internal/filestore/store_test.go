package filestore

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newStore also returns the folder around the store's own.
func newStore(t *testing.T, config Config) (*Store, string) {
	around := t.TempDir()
	t.Setenv("TMPDIR", around)
	return must(New(config)), around
}

func serve(t *testing.T, s *Store) Client {
	server := httptest.NewTLSServer(s)
	t.Cleanup(server.Close)
	return Client{Transport: server.Client().Transport, URL: server.URL + "/files", Token: "good"}
}

func refused(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %s", err, cause)
	}
}

func TestFilesComeBackWithinTheLimits(t *testing.T) {
	s, around := newStore(t, Config{MaxFile: 10, Authorize: func(token string) bool { return token == "good" }})
	c := serve(t, s)
	upload := func(content string) (string, error) {
		return c.Upload(t.Context(), []byte("<info/>"), strings.NewReader(content))
	}
	first := must(upload("\r\n--\x00abcde"))
	var got bytes.Buffer
	if err := c.Download(t.Context(), first, 10, &got); err != nil || got.String() != "\r\n--\x00abcde" {
		t.Errorf("%q, %v", &got, err)
	}
	refused(t, c.Download(t.Context(), first, 9, io.Discard), "over 9")
	_, err := upload("12345678901")
	refused(t, err, "413")
	must(upload("1234567890"))
	last := must(upload("1"))
	refused(t, c.Download(t.Context(), first, 10, io.Discard), "404")
	c.Token = "bad"
	refused(t, c.Download(t.Context(), last, 10, io.Discard), "401")
	if err := s.Close(); err != nil || len(must(os.ReadDir(around))) != 0 {
		t.Errorf("files are left: %v", err)
	}
}

func TestADownloadStaysAtItsOwnStore(t *testing.T) {
	s, _ := newStore(t, Config{})
	own, other := serve(t, s), serve(t, s)
	location := must(other.Upload(t.Context(), nil, strings.NewReader("x")))
	refused(t, own.Download(t.Context(), location, 1, io.Discard), "not at the media storage function")
}

func post(s *Store, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, "/files", strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", "multipart/mixed;boundary=b")
	s.ServeHTTP(w, r)
	return w
}

const named = "--b\r\nContent-Disposition: attachment; filename=\"../planted\"\r\n\r\nx\r\n--b--\r\n"

func TestAPeersNameNeverBecomesAPath(t *testing.T) {
	s, around := newStore(t, Config{})
	name := path.Base(post(s, named).Header().Get("Location"))
	if inside := must(os.ReadDir(s.folder)); len(inside) != 1 || inside[0].Name() != name || name == "planted" || len(must(os.ReadDir(around))) != 1 {
		t.Errorf("stored as %v", inside)
	}
	for _, folder := range []string{around, s.folder} {
		must(0, os.WriteFile(filepath.Join(folder, "other"), []byte("x"), 0o600))
	}
	for _, target := range []string{"/files/other", "/files/../other", "/files/..%2Fother", "/files/.."} {
		w := httptest.NewRecorder()
		if s.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil)); w.Code != http.StatusNotFound {
			t.Errorf("%s: %d", target, w.Code)
		}
	}
}

func FuzzUpload(f *testing.F) {
	f.Add(named)
	f.Add(named[:len(named)-9])
	f.Fuzz(func(t *testing.T, body string) {
		s, _ := newStore(t, Config{MaxFile: 100})
		stored := post(s, body).Code == http.StatusCreated
		if files := must(os.ReadDir(s.folder)); stored != (len(files) == 1) || !stored && s.total != 0 {
			t.Errorf("stored: %v, with %d files of %d octets", stored, len(files), s.total)
		}
	})
}
