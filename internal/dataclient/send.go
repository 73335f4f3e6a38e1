package dataclient

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/google/uuid"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
)

// send carries out a procedure that has no SDS session.
func (u *User) send(ctx context.Context, m message) error {
	g := u.group
	call := signalling.Call{Data: signalling.ShortData}
	if g.Procedure.SendsFiles() {
		call.Data = signalling.FileData
	}
	if g.PreEstablished { // a session has one call at a time
		done, err := g.takeTurn(ctx)
		if err != nil {
			return err
		}
		defer done()
	}
	keys, err := u.address(&call)
	if err != nil {
		return err
	}
	switch g.Procedure {
	case ShortBySIP:
		p, err := g.short(m)
		if err != nil {
			return err
		}
		return u.sendParcel(ctx, signalling.DataMessage{Call: call}, p, keys)
	case FileByHTTP:
		return u.upload(ctx, call, keys, m)
	case FileByMSRP:
		return u.sendFile(ctx, call, keys, m)
	}
	l, err := u.callWith(ctx, call, keys, signalling.MessageStream{Direction: signalling.SendOnly}, m.measured)
	if err != nil {
		return err
	}
	return l.finish(ctx, m, l.sendShort(m))
}

func (g *Group) short(m message) (parcel.Parcel, error) {
	p, err := parcel.SDS(g.conversation, m.id, g.wanted(), m.content)
	return p, failure("content not read", err)
}

// sendParcel is 5.3C.1.
func (u *User) sendParcel(ctx context.Context, m signalling.DataMessage, p parcel.Parcel, keys parcel.KeySource) (err error) {
	if m.Parts, err = p.Parts(keys.Current()); err != nil {
		return err
	}
	return u.Account.SendData(ctx, m)
}

// sendShort is 5.3C.4. It does not wait.
func (l *link) sendShort(m message) error {
	p, err := l.user.group.short(m)
	if err != nil {
		return err
	}
	return failure("MSRP SEND failed", l.Send(l.msrp, p, m.measured))
}

// finish waits for the answer to a call's only message, unless that was not sent, and releases the call.
func (l *link) finish(ctx context.Context, m message, err error) error {
	if err == nil {
		select {
		case err = <-l.sent:
		case <-ctx.Done():
			err = ctx.Err()
		}
		err = failure("MSRP SEND failed", err)
	}
	l.user.fail(l.release(l.user.group.fleet.life, m.measured))
	return err
}

// describe returns a message's file as it goes on the wire under the keys.
func (g *Group) describe(m message, keys parcel.KeySource) mcdata.File {
	file := g.label(m.id)
	file.Size = m.content.Sealed(keys.Current().Payload).Size()
	return file
}

// label returns the name and type of a message's file.
func (g *Group) label(id mcdata.ID) mcdata.File {
	file := mcdata.File{Name: fmt.Sprintf("%x.bin", id[:4]), Type: "application/octet-stream"}
	if g.File != "" {
		file.Name = filepath.Base(g.File)
	}
	return file
}

func (g *Group) fileRequest(m message, file mcdata.File, url string) parcel.Parcel {
	p := parcel.FileRequest(g.conversation, m.id, file, url)
	p.Request = g.wanted()
	return p
}

// sendFile sends a file in a call of its own, whose INVITE announces it.
func (u *User) sendFile(ctx context.Context, call signalling.Call, keys parcel.KeySource, m message) error {
	file := u.group.describe(m, keys)
	parts, err := u.group.fileRequest(m, file, "").Parts(keys.Current())
	if err != nil {
		return err
	}
	call.Signalling = string(parts[0].Data)
	stream := signalling.MessageStream{Direction: signalling.SendOnly, Selector: file.String(), TransferID: uuid.NewString(), Created: time.Now()}
	l, err := u.callWith(ctx, call, keys, stream, m.measured)
	if err != nil {
		return err
	}
	return l.finish(ctx, m, failure("MSRP SEND failed", l.SendFile(l.msrp, m.content, m.measured)))
}
