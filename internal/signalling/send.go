package signalling

import (
	"context"
	"slices"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/wait"
)

// accessNetwork is a cell of the test network 001-01.
const accessNetwork = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001"

// maxSendings bounds the challenges, longer expiries and waits that one request goes through.
const maxSendings = 6

// patientSteps wait out a 503 with Retry-After. A call does not: its user would have given up.
var patientSteps = []Step{StepRegister, StepSettings, StepAffiliation, StepConfiguration, StepGroups, StepSession, StepRefresh}

func (l *login) prepare(r *sipnet.Request) {
	r.User = l.config.ID
	if r.Method != "ACK" {
		r.Add("P-Access-Network-Info", accessNetwork)
	}
	l.stack.addHeaders(r)
}

// send sends a request, and again for as long as the refusal says how to succeed.
func (l *login) send(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure) {
	l.prepare(r)
	var answered []string // the realms whose challenge to this request we have met
	for sending := 1; ; sending++ {
		l.auth.authorize(r, l.config.PrivateID)
		response, err := l.roundTrip(ctx, r)
		if err != nil {
			return nil, unanswered(step, r.Method, err)
		}
		if response.Status < 300 {
			return response, nil
		}
		f := refused(step, response)
		again := false
		switch response.Status {
		case 401, 407:
			again, f.Err = l.auth.learn(response, l.config.Identity, &answered)
		case 422:
			again = lengthen(r, "Session-Expires", response.Get("Min-SE"))
			r.Set("Min-SE", sipnet.Value(response.Get("Min-SE")))
		case 423:
			again = lengthen(r, "Expires", response.Get("Min-Expires"))
		case 503:
			again = sending < maxSendings && slices.Contains(patientSteps, step) &&
				f.RetryAfter > 0 && f.RetryAfter <= sipnet.MaxTimeout && wait.For(ctx, f.RetryAfter)
		}
		if !again || sending == maxSendings {
			return nil, f
		}
	}
}

func (l *login) roundTrip(ctx context.Context, r *sipnet.Request) (*sipnet.Message, error) {
	if l.ended.Load() {
		return nil, &Failure{Cause: "not logged in"}
	}
	done, down := l.stack.watch.admit()
	if down != nil {
		return nil, down
	}
	defer done()
	link, err := l.flow.linkFor(ctx, r)
	if err != nil {
		return nil, err
	}
	return l.stack.endpoint.RoundTrip(ctx, link, r)
}

// lengthen raises the seconds in a header to least, and reports whether they were fewer.
func lengthen(r *sipnet.Request, name, least string) bool {
	needed, _ := sipnet.Seconds(least)
	for i, h := range r.Headers {
		if asked, _ := sipnet.Seconds(h.Value); h.Name == name && 0 < asked && asked < needed {
			r.Headers[i].Value = sipnet.FormatSeconds(needed) + h.Value[len(sipnet.Value(h.Value)):]
			return true
		}
	}
	return false
}
