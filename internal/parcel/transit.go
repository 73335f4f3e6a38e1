package parcel

import (
	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// Transit is a parcel at the server, which reads the signalling alone.
type Transit struct {
	mcdata.Message
	payload []byte
}

// Intercept reads a parcel's signalling under its sender's CSK.
func Intercept(parts body.Parts, csk *mcdata.Key, others ...*mcdata.Key) (Transit, error) {
	m, err := readPart(parts, mcdata.MediaSignalling, csk, others)
	return Transit{m, parts.Find(mcdata.MediaPayload)}, err
}

// Parts returns the bodies for the recipient whose CSK this is.
func (t Transit) Parts(csk *mcdata.Key) (body.Parts, error) {
	signalling, err := t.Append(nil, csk)
	parts := body.Parts{{Type: mcdata.MediaSignalling, Data: signalling}}
	if t.payload != nil {
		parts = append(parts, body.Part{Type: mcdata.MediaPayload, Data: t.payload})
	}
	return parts, err
}

// OfFile is as for a Parcel.
func (t Transit) OfFile() bool { return Parcel{Message: t.Message}.OfFile() }

// IsNotification tells a notification from what it answers.
func (t Transit) IsNotification() bool {
	return t.Type == mcdata.SDSNotification || t.Type == mcdata.FDNotification
}
