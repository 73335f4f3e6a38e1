package filestore

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/mcxload/mcxload/internal/web"
	"github.com/mcxload/mcxload/msrp"
)

// Client is one user's way to a media storage function. It follows no redirect.
type Client struct {
	Transport http.RoundTripper // shared between users
	URL       string            // of the function
	Token     string            // may be empty
}

// Upload posts a file with its MCData-Info document, and returns the file's URL.
func (c Client) Upload(ctx context.Context, info []byte, file msrp.Source) (string, error) {
	boundary := rand.Text()
	before := "--" + boundary + "\r\nContent-Type: " + typeInfo + "\r\n\r\n" + string(info) +
		"\r\n--" + boundary + "\r\nContent-Type: " + typeFile + "\r\n\r\n"
	after := "\r\n--" + boundary + "--\r\n"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, nil)
	if err != nil {
		return "", fmt.Errorf("uploading a file: %w", err)
	}
	request.GetBody = func() (io.ReadCloser, error) {
		return io.NopCloser(io.MultiReader(strings.NewReader(before), io.NewSectionReader(file, 0, file.Size()), strings.NewReader(after))), nil
	}
	request.Body, _ = request.GetBody()
	request.ContentLength = int64(len(before)+len(after)) + file.Size()
	request.Header.Set("Content-Type", "multipart/mixed;boundary="+boundary)
	response, err := c.do(request, http.StatusCreated)
	if err != nil {
		return "", fmt.Errorf("uploading a file: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	location, err := response.Location()
	if err != nil {
		return "", fmt.Errorf("uploading a file: %w", err)
	}
	return location.String(), nil
}

// Download writes a stored file of at most limit octets to w. The location comes
// from a peer, so it must have the function's own scheme, host and port.
func (c Client) Download(ctx context.Context, location string, limit int64, w io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return fmt.Errorf("downloading a file: %.120q is not a URL", location)
	}
	if home, err := url.Parse(c.URL); err != nil || !web.SameOrigin(home, request.URL) {
		return fmt.Errorf("downloading a file: %.120q is not at the media storage function", location)
	}
	response, err := c.do(request, http.StatusOK)
	if err != nil {
		return fmt.Errorf("downloading a file: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.ContentLength > limit {
		return fmt.Errorf("downloading a file: its %d octets are over %d", response.ContentLength, limit)
	}
	if _, err := io.Copy(w, http.MaxBytesReader(nil, response.Body, limit)); err != nil {
		return fmt.Errorf("downloading a file of at most %d octets: %w", limit, err)
	}
	return nil
}

func (c Client) do(request *http.Request, want int) (*http.Response, error) {
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := c.Transport.RoundTrip(request)
	if err == nil && response.StatusCode != want {
		_ = response.Body.Close()
		return nil, fmt.Errorf("HTTP status %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	return response, err
}
