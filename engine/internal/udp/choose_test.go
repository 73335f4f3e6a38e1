package udp

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestChoice(t *testing.T) {
	for _, c := range []struct {
		name          string
		shared        bool
		forbidden     []string
		want, wantErr string
	}{
		{name: Auto, want: Uring},
		{name: Auto, shared: true, want: Mmsg},
		{name: Auto, forbidden: []string{Uring}, want: Mmsg},
		{name: Auto, shared: true, forbidden: []string{Uring, Mmsg}, want: Gnet},
		{name: Gnet, want: Gnet},
		{name: Uring, forbidden: []string{Uring}, wantErr: "the uring back end cannot run: permission denied"},
		{name: "epoll", wantErr: `no back end "epoll": choose auto, mmsg, uring or gnet`},
	} {
		all := constructors{}
		for _, name := range []string{Mmsg, Uring, Gnet} {
			all[name] = func(epoch time.Time) (Backend, error) {
				if slices.Contains(c.forbidden, name) {
					return nil, os.ErrPermission
				}
				return new(Network).Attach(epoch), nil
			}
		}
		_, got, err := all.choose(c.name, c.shared, time.Now())
		if got != c.want || (err != nil) != (c.wantErr != "") || err != nil && !strings.Contains(err.Error(), c.wantErr) {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}
