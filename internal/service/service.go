// Package service names the three mission-critical services.
package service

// Kind is a service. The zero value is voice.
type Kind uint8

// The services.
const (
	Voice Kind = iota
	Video
	Data
	Kinds // the number of them
)

// String is the name in scenarios and results.
func (k Kind) String() string { return [Kinds]string{"voice", "video", "data"}[k] }

// Tag is the name in feature tags, media types, XML and XCAP paths.
func (k Kind) Tag() string { return [Kinds]string{"mcptt", "mcvideo", "mcdata"}[k] }

// Title is the name in SDP and in prose.
func (k Kind) Title() string { return [Kinds]string{"MCPTT", "MCVideo", "MCData"}[k] }

// Find returns the service whose name or tag this is.
func Find(name string) (Kind, bool) {
	for k := range Kinds {
		if name == k.String() || name == k.Tag() {
			return k, true
		}
	}
	return Voice, false
}
