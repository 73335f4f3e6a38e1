package rtcpapp

// Optional is a value that a message may leave out.
type Optional[T any] struct {
	Value   T
	Present bool
}
