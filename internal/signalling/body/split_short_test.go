package body

import (
	"reflect"
	"testing"

	"github.com/mcxload/mcxload/codecs/mcdata"
)

func FuzzSplitShortData(f *testing.F) {
	contentType, data := Parts{{Type: mcdata.MediaSignalling, Data: []byte("\r\n--")}, {Type: mcdata.MediaPayload, Data: []byte("b")}}.Join()
	if splitShortData(contentType, data) == nil {
		f.Fatal("our own form takes the slow way")
	}
	f.Add(contentType, data)
	f.Add(contentType, data[:len(data)-2])
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		got, _ := Split(contentType, data)
		if want, _ := splitAny(contentType, data); !reflect.DeepEqual(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
