//go:build !linux

package msrpnet

import "net"

func limitUnsent(net.Conn) {}
