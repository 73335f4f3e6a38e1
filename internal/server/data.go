package server

import (
	"context"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/dataserver"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/filestore"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	storagePath = "/files"
	// longestInvitation keeps one member who does not answer from holding up a call for long.
	longestInvitation = 4 * time.Second
)

// startData serves the users whose service is data.
func (s *Server) startData(host netip.Addr) (err error) {
	c := &s.config
	config := dataserver.Config{
		Settings: *c.Data, Host: host, Loops: c.Loops, Implicit: c.Profile.Affiliation == signalling.AffiliationNone,
		CSK: c.CSK, Seed: c.Seed, Patience: min(longestInvitation, c.SIP.Timeout/2), SIP: s.SIP,
		Answered: func(user string, took time.Duration, inTime bool) {
			if o := s.outsider(user); o != nil {
				o.Observer.Answered(figure.ClientMSRPResponse, took, inTime)
			}
		},
		StorageURL: func(local netip.Addr) string {
			return "https://" + netip.AddrPortFrom(local, s.webAddr.Port()).String() + storagePath
		},
	}
	for _, g := range c.Groups {
		if c.Users[g.Members[0]].Service == service.Data {
			group := dataserver.Group{ID: g.ID}
			for _, member := range g.Members {
				group.Members = append(group.Members, c.Users[member].ID)
			}
			config.Groups = append(config.Groups, group)
		}
	}
	if s.data, err = dataserver.Start(config); err == nil {
		c.SIP.Data = s.data
	}
	return err
}

// withStorage adds the media storage to the other HTTPS services. keys may be nil.
func (s *Server) withStorage(others http.Handler, keys *keyService) (_ http.Handler, err error) {
	config := filestore.Config{MaxFile: s.config.Data.MaxFile, MaxTotal: s.config.StorageSize}
	if s.config.SIP.Authorised {
		config.Authorize = func(token string) bool {
			_, err := keys.web.Authorize(token)
			return err == nil
		}
	}
	if s.storage, err = filestore.New(config); err != nil {
		return nil, err
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, storagePath) {
			s.storage.ServeHTTP(w, r)
		} else {
			others.ServeHTTP(w, r)
		}
	}), nil
}

func (s *Server) closeData() {
	if s.data != nil {
		_ = s.data.Close() // it fails only if its loops had stopped
	}
	if s.storage != nil {
		_ = s.storage.Close() // what is left is in the temporary folder
	}
}

// withData takes the sessions of data users to the data server, and all else to the loops.
type withData struct {
	signalling.Service
	data *dataserver.Server
}

func (w withData) Affiliate(id string, wanted []string) []string {
	allowed := w.Service.Affiliate(id, wanted)
	if w.data.Serves(id) {
		w.data.Affiliate(id, allowed)
	}
	return allowed
}

func (w withData) LoggedOut(id string) {
	if w.Service.LoggedOut(id); w.data.Serves(id) {
		w.data.Affiliate(id, nil)
	}
}

func (w withData) Establish(s *signalling.ServerSession, offer signalling.Media) (signalling.Media, error) {
	if w.data.Serves(s.User()) {
		return w.data.Establish(s, offer)
	}
	return w.Service.Establish(s, offer)
}

func (w withData) Invite(ctx context.Context, s *signalling.ServerSession, call signalling.Call, offer signalling.Media) (signalling.Media, func(), error) {
	if w.data.Serves(s.User()) {
		return w.data.Invite(ctx, s, call, offer)
	}
	return w.Service.Invite(ctx, s, call, offer)
}

// Modify lets a data user change anything but its path: its connection stays.
func (w withData) Modify(s *signalling.ServerSession, offer signalling.Media) (signalling.Media, error) {
	switch {
	case !w.data.Serves(s.User()):
		return w.Service.Modify(s, offer)
	case offer.Message.Path != s.Remote().Message.Path:
		return signalling.Media{}, signalling.ErrNotAcceptable
	}
	return s.Local(), nil
}

func (w withData) Upgrade(s *signalling.ServerSession, call signalling.Call, offer signalling.Media) (signalling.Media, func(), error) {
	if w.data.Serves(s.User()) {
		return signalling.Media{}, nil, signalling.ErrNotAcceptable
	}
	return w.Service.Upgrade(s, call, offer)
}

func (w withData) Call(s *signalling.ServerSession, call signalling.Call) (func(), error) {
	if w.data.Serves(s.User()) {
		return w.data.Call(s, call)
	}
	return w.Service.Call(s, call)
}

func (w withData) Leave(s *signalling.ServerSession, identity string) (func(), error) {
	if w.data.Serves(s.User()) {
		return w.data.Leave(s), nil
	}
	return w.Service.Leave(s, identity)
}

func (w withData) Released(s *signalling.ServerSession) {
	if w.data.Serves(s.User()) {
		w.data.Released(s)
	} else {
		w.Service.Released(s)
	}
}
