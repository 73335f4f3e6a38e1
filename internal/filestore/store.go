// Package filestore is both ends of MCData's media storage function, which
// takes files by HTTP POST and gives them out by GET (TS 36.579-1 5.3C.10-11).
package filestore

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/web"
)

const (
	typeInfo = "application/vnd.3gpp.mcdata-info+xml"
	typeFile = "application/octet-stream"

	maxFraming = 1 << 20 // octets of an upload besides its file
	maxFiles   = 1 << 16
)

// Config sets up a Store.
type Config struct {
	MaxFile  int64 // octets; default 2 GiB
	MaxTotal int64 // octets on disk, past which the oldest files go; default twice MaxFile
	// Authorize judges a request's bearer token. Nil admits all.
	Authorize func(token string) bool
}

// Store is an http.Handler for any path: files are found one segment below
// where they were posted. It names them itself, in a temporary folder.
type Store struct {
	config Config
	folder string

	mu    sync.Mutex
	sizes map[string]int64 // by name
	order []string         // oldest first
	total int64            // with uploads under way
}

var errFull = errors.New("the store is full of uploads under way")

// New makes the folder.
func New(config Config) (*Store, error) {
	config.MaxFile = cmp.Or(config.MaxFile, 2<<30)
	config.MaxTotal = cmp.Or(config.MaxTotal, 2*config.MaxFile)
	folder, err := os.MkdirTemp("", "mcxload-files-")
	if err != nil {
		return nil, fmt.Errorf("making the media storage folder: %w", err)
	}
	return &Store{config: config, folder: folder, sizes: map[string]int64{}}, nil
}

// Close removes every file. Stop the HTTP server first.
func (s *Store) Close() error { return os.RemoveAll(s.folder) }

func (s *Store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	token, hasToken := web.BearerToken(r)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Pragma", "no-cache")
	switch {
	case s.config.Authorize != nil && (!hasToken || !s.config.Authorize(token)):
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, "no valid access token", http.StatusUnauthorized)
	case r.Method == http.MethodPost:
		s.upload(w, r)
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		s.download(w, r)
	default:
		w.Header().Set("Allow", "GET, HEAD, POST")
		http.Error(w, "files are posted and got", http.StatusMethodNotAllowed)
	}
}

func (s *Store) upload(w http.ResponseWriter, r *http.Request) {
	name := rand.Text()
	var err error = &http.MaxBytesError{}
	if limit := s.config.MaxFile + maxFraming; r.ContentLength <= limit {
		r.Body = http.MaxBytesReader(w, r.Body, limit)
		err = s.save(name, r)
	}
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	_, disk := errors.AsType[*os.PathError](err)
	switch {
	case tooLarge:
		http.Error(w, fmt.Sprintf("the file is over %d octets", s.config.MaxFile), http.StatusRequestEntityTooLarge)
	case disk || errors.Is(err, errFull):
		http.Error(w, "there is no room for the file", http.StatusInsufficientStorage)
	case err != nil:
		http.Error(w, "no whole file in the body: "+err.Error(), http.StatusBadRequest)
	default:
		scheme := "http://"
		if r.TLS != nil {
			scheme = "https://"
		}
		w.Header().Set("Location", scheme+r.Host+path.Join("/", r.URL.EscapedPath(), name))
		w.Header().Set("ETag", `"`+name+`"`)
		w.WriteHeader(http.StatusCreated)
	}
}

// filePart returns the first part that is not MCData-Info, or a body that has no parts.
func filePart(r *http.Request) (io.Reader, error) {
	mediaType, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // without one, it has no parts
	if !strings.HasPrefix(mediaType, "multipart/") {
		return r.Body, nil
	}
	parts := multipart.NewReader(r.Body, parameters["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err != nil || !strings.HasPrefix(strings.ToLower(part.Header.Get("Content-Type")), typeInfo) {
			return part, err
		}
	}
}

func (s *Store) save(name string, r *http.Request) error {
	content, err := filePart(r)
	if err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(s.folder, name))
	if err != nil {
		return err
	}
	w := &metered{store: s, file: file}
	_, err = io.Copy(w, content)
	err = errors.Join(err, file.Close())
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sizes[name] = w.size; err != nil {
		s.remove(name)
		return err
	}
	if s.order = append(s.order, name); len(s.order) > maxFiles {
		s.removeOldest()
	}
	return nil
}

// metered makes room for octets before it writes them.
type metered struct {
	store *Store
	file  *os.File
	size  int64
}

func (m *metered) Write(p []byte) (int, error) {
	if m.size+int64(len(p)) > m.store.config.MaxFile {
		return 0, &http.MaxBytesError{}
	}
	if !m.store.reserve(int64(len(p))) {
		return 0, errFull
	}
	m.size += int64(len(p))
	return m.file.Write(p)
}

func (s *Store) reserve(size int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.total+size > s.config.MaxTotal {
		if len(s.order) == 0 {
			return false
		}
		s.removeOldest()
	}
	s.total += size
	return true
}

func (s *Store) removeOldest() {
	s.remove(s.order[0])
	s.order = s.order[1:]
}

func (s *Store) remove(name string) {
	s.total -= s.sizes[name]
	delete(s.sizes, name)
	_ = os.Remove(filepath.Join(s.folder, name)) // failing that, it goes at Close
}

func (s *Store) download(w http.ResponseWriter, r *http.Request) {
	file, err := s.open(path.Base(r.URL.Path))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	defer func() { _ = file.Close() }()
	w.Header().Set("Content-Type", typeFile)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, "", time.Time{}, file)
}

// open takes only a name that the store made.
func (s *Store) open(name string) (*os.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ours := s.sizes[name]; !ours {
		return nil, os.ErrNotExist
	}
	return os.Open(filepath.Join(s.folder, name))
}
