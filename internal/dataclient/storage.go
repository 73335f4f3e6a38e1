package dataclient

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/filestore"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// Storage implements signalling.DataReceiver.
func (u *User) Storage(url string) {
	select {
	case u.storage <- url:
	default:
	}
}

// Discover finds the media storage after a login, if the user needs to (5.3C.8-9).
func (u *User) Discover(ctx context.Context) error {
	g := u.group
	if g.Procedure != FileByHTTP || g.fleet.config.StorageURL != "" {
		return nil
	}
	asked := time.Now()
	found, err := u.askStorage(ctx)
	if u.owner.Timed(figure.StorageDiscovery, time.Since(asked), err); err == nil {
		g.change(func() { u.storageURL = found })
	}
	u.fail(err)
	return err
}

func (u *User) askStorage(ctx context.Context) (found string, err error) {
	config, group := &u.group.fleet.config, u.group.id
	if u.group.Private {
		group = ""
	}
	select {
	case <-u.storage: // the answer to an earlier question
	default:
	}
	ctx, cancel := context.WithTimeout(ctx, config.Timeout)
	defer cancel()
	if err := u.Account.AskStorage(ctx, group); err != nil {
		return "", err
	}
	select {
	case found = <-u.storage:
	case <-ctx.Done():
		return "", failure("no answer about media storage", ctx.Err())
	}
	// Files and tokens go there, so a server cannot name just any host.
	if at, err := url.Parse(found); err != nil || !slices.Contains(config.ServerHosts, strings.ToLower(at.Hostname())) {
		return "", failure("media storage is on another host", fmt.Errorf("to use %.120q, give it as storage.url", found))
	}
	return found, nil
}

func (u *User) storageClient(ctx context.Context) (filestore.Client, error) {
	token, err := u.owner.Token(ctx)
	u.group.mu.Lock()
	defer u.group.mu.Unlock()
	return filestore.Client{Transport: u.group.fleet.web, URL: u.storageURL, Token: token}, err
}

// upload is 5.3C.10.
func (u *User) upload(ctx context.Context, call signalling.Call, keys parcel.KeySource, m message) error {
	store, err := u.storageClient(ctx)
	if err != nil {
		return err
	}
	info := body.Info{Service: service.Data, RequestType: call.RequestType(), CallingUser: u.id}
	if !u.group.Private {
		info.RequestURI = call.Target
	}
	location, err := store.Upload(ctx, info.Part().Data, m.content.Sealed(keys.Current().Payload))
	if err != nil {
		return failure("upload failed", err)
	}
	return u.sendParcel(ctx, signalling.DataMessage{Call: call}, u.group.fileRequest(m, u.group.describe(m, keys), location), keys)
}

// download is 5.3C.11.
func (u *User) download(ctx context.Context, sender string, request parcel.Parcel, keys parcel.Keys) error {
	receipt := u.group.ledger.Receive(request.ID, u.number, keys.Payload, keys.Others...)
	size, sound := receipt.Announced(request.Metadata, u.group.label(request.ID))
	if !sound {
		receipt.Finish(time.Now())
		return nil
	}
	store, err := u.storageClient(ctx)
	if err = errors.Join(err, u.notify(ctx, sender, request.Notification(mcdata.FileAccepted))); err != nil {
		return err
	}
	if err := store.Download(ctx, request.URL(), size, receipt); err != nil {
		return failure("download failed", err)
	}
	if receipt.Finish(time.Now()) {
		u.acknowledge(sender, request)
	}
	return nil
}
