package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/text"
)

// ladder is a sequence diagram. The user who saw the violation is left of the
// server and the other members are right of it, so it fits a phone.
type ladder struct {
	User  string
	Rungs []rung
}

type rung struct {
	Time, Name string
	// Who is set for the other members.
	Who       string
	Own       bool
	Rightward bool
}

func newLadder(e result.Example) ladder {
	l := ladder{User: shortID(e.User)}
	for _, m := range e.Messages {
		r := rung{Time: fmt.Sprintf("%+.1f", m.Time.Sub(e.Time).Seconds()*1000), Name: m.Name, Own: m.User == e.User && m.Members <= 1}
		if r.Rightward = r.Own == m.ToServer; m.Members > 1 {
			r.Who = text.Count(m.Members, "member")
		} else if !r.Own {
			r.Who = shortID(m.User)
		}
		l.Rungs = append(l.Rungs, r)
	}
	return l
}

func shortID(uri string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(uri, "sip:"), "@")
	return name
}

// violation is one kind, with its first example if the result has one.
type violation struct {
	Name    string
	Count   int64
	Example *result.Example
	Ladder  ladder
}

func violations(r *result.Result) (all []violation) {
	for _, name := range violated(r.Figures) {
		v := violation{Name: name, Count: r.Violations[name]}
		if i := slices.IndexFunc(r.Examples, func(e result.Example) bool { return e.Violation == name }); i >= 0 {
			v.Example, v.Ladder = &r.Examples[i], newLadder(r.Examples[i])
		}
		all = append(all, v)
	}
	return all
}
