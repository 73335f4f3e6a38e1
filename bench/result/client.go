package result

// NotExercised is the verdict of a purpose that the client gave no occasion to judge.
const NotExercised Verdict = "not exercised"

// Client is an outside client that the simulator measured.
type Client struct {
	ID    string `json:"id"`
	Group string `json:"group"`
	// Figures has no histograms, and leaves out what is zero.
	Figures
	// Purposes are those of a voice client.
	Purposes   []Purpose   `json:"purposes,omitempty"`
	Recordings []Recording `json:"recordings,omitempty"`
}

// Purpose is a test purpose or procedure of TS 36.579.
type Purpose struct {
	Clause string `json:"clause"`
	Title  string `json:"title"`
	// Verdict is Pass, Fail or NotExercised.
	Verdict Verdict `json:"verdict"`
	// Detail names the fields that differ from their table.
	Detail string `json:"detail,omitempty"`
}

// Recording is a file of the speech or video that a client sent.
type Recording struct {
	Path    string `json:"path"`
	Packets int64  `json:"packets"`
	// LeftOut counts the packets that came too late or too fast, were unreadable, or found the file full.
	LeftOut int64 `json:"left_out"`
}
