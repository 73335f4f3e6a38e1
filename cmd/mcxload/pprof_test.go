package main

import (
	"net/http"
	"strings"
	"testing"
)

func TestProfilesAreServedOnLoopbackWithoutTheCommandLine(t *testing.T) {
	url := start(t, `exec "$0" serve --set simulator.listen=127.0.0.1:0 --pprof :0`).await("profiles at ")
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("profiles are at %s", url)
	}
	for path, want := range map[string]int{"heap": http.StatusOK, "cmdline": http.StatusNotFound} {
		response, err := http.Get(url + path)
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s: %s", path, response.Status)
		}
	}
	start(t, `exec "$0" run --pprof 6060`).exits(exitBadInput, "--pprof: ")
}
