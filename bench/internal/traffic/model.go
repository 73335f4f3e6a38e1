// Package traffic plans who presses when. A plan follows from the seed alone and
// never waits for the server.
package traffic

import (
	"time"

	"github.com/mcxload/mcxload/internal/client"
)

// Model describes the traffic of a number of like groups.
type Model struct {
	Seed        uint64
	Warmup, End time.Duration
}

// Timeline plans one of the model's groups.
func (m *Model) Timeline(group int) client.Timeline { panic("not yet") }
