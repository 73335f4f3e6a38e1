package result

import (
	"math"
	"strings"
	"testing"
	"time"
)

// The offered erlangs at 2 % blocking, by channels, are from the Erlang B capacity
// table in Lucent Technologies' WirelessU course on traffic engineering.
func TestErlangBMatchesAPublishedTable(t *testing.T) {
	for channels, erlangs := range map[int]float64{1: 0.020, 3: 0.602, 5: 1.657, 9: 4.345, 15: 9.010, 21: 14.036, 31: 22.827, 51: 41.189, 71: 60.082, 89: 77.342} {
		const rounding = 0.001
		below, _ := erlangB(erlangs-rounding, 0.02)
		above, _ := erlangB(erlangs+rounding, 0.02)
		if below != channels || above != channels+1 {
			t.Errorf("around %v erlangs: %d and %d channels, want %d and one more", erlangs, below, above, channels)
		}
	}
}

func TestErlangCMatchesItsClosedForm(t *testing.T) {
	channels, blocking := erlangB(1, 0.21)
	if waiting := erlangC(1, channels, blocking); channels != 2 || math.Abs(waiting-1.0/3) > 1e-12 { // M/M/2: 2ρ²/(1+ρ)
		t.Errorf("%d channels, %v wait", channels, waiting)
	}
}

func sizable() (*Result, Deployment) {
	return &Result{Verdict: Pass, Capacity: &Capacity{
			Groups: 40, LoggedIn: 10000, LimitedBy: ByServer, Talkers: 40, Listeners: 160, PacketRate: 50, PacketBytes: 100,
		}},
		Deployment{Users: 3600, GroupSize: 11, Presses: 5, Talk: 4 * time.Second, Surge: 3, Blocking: 0.02, Headroom: 0.25, Spare: 1}
}

func TestSizing(t *testing.T) {
	r, d := sizable()
	s, err := r.Size(d)
	if err != nil {
		t.Fatal(err)
	}
	// 60 erlangs need 71 talkers by the table, and 710 listeners need 6 nodes of 120.
	if m := s.Incident; math.Abs(m.Erlangs-60) > 1e-9 || m.Talkers != 71 || m.PacketsOut != 35500 || m.BitsIn != 2_840_000 || m.Nodes != 7 || m.BoundBy != "listeners" {
		t.Errorf("%+v", m)
	}
}

func TestSizingRefuses(t *testing.T) {
	for want, spoil := range map[string]func(*Result, *Deployment){
		"generator limited": func(r *Result, _ *Deployment) { r.Capacity.LimitedBy = ByGenerator },
		"did not finish":    func(r *Result, _ *Deployment) { r.Capacity.LimitedBy = "" },
		"not of a capacity": func(r *Result, _ *Deployment) { r.Capacity = nil },
		"no speech":         func(r *Result, _ *Deployment) { r.Capacity.Talkers = 0 },
		"group size":        func(_ *Result, d *Deployment) { d.GroupSize = 0 },
		"surge":             func(_ *Result, d *Deployment) { d.Surge = math.NaN() },
		"cannot carry":      func(_ *Result, d *Deployment) { d.Presses = math.Inf(1) },
	} {
		r, d := sizable()
		spoil(r, &d)
		if _, err := r.Size(d); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
