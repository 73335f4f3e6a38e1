package rtcpapp_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/pion/rtcp"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
)

var (
	header = rtcpapp.Header{Subtype: 17, SSRC: 0x01020304, Name: rtcpapp.Name{'M', 'C', 'P', 'C'}}
	packet = []byte{
		0x91, 204, 0, 7, // version 2, subtype 17; APP; 8 words
		1, 2, 3, 4, // SSRC
		'M', 'C', 'P', 'C',
		0, 2, 1, 2, // field 0, aligned
		3, 3, 'a', 'b', 'c', 0, 0, 0, // field 3, padded
		192, 0, 4, 9, 8, 7, 6, 0, // field 192, with two length octets
	}
)

func build(dst []byte) ([]byte, error) {
	b := rtcpapp.Begin(dst, header)
	b.Field(0, 1, 2)
	b.Field(3, 'a')
	b.Bytes('b', 'c')
	b.Field(192)
	b.Uint32(0x09080706)
	return b.Finish()
}

// walk calls visit for every field of every APP packet.
func walk(datagram []byte, visit func(rtcpapp.Header, rtcpapp.Field)) error {
	for len(datagram) > 0 {
		h, fields, rest, err := rtcpapp.Next(datagram)
		if err != nil && !errors.Is(err, rtcpapp.ErrNotApp) {
			return err
		}
		for datagram = rest; len(fields) > 0; {
			var f rtcpapp.Field
			if f, fields, err = rtcpapp.NextField(fields); err != nil {
				return err
			}
			visit(h, f)
		}
	}
	return nil
}

func TestBuildAlignsToThePacketNotTheSlice(t *testing.T) {
	got, err := build([]byte("x"))
	if want := append([]byte("x"), packet...); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got % x, %v; want % x", got, err, want)
	}
}

func TestEnvelopeAgreesWithPion(t *testing.T) {
	ours, _ := build(nil)
	var app rtcp.ApplicationDefined
	if err := app.Unmarshal(ours); err != nil {
		t.Fatal(err)
	}
	if app.SubType != 17 || app.SSRC != header.SSRC || app.Name != "MCPC" || !bytes.Equal(app.Data, packet[12:]) {
		t.Errorf("pion read %+v", app)
	}
	// Data that is not whole words makes pion use the padding bit.
	for size := range 9 {
		app.Data = packet[12 : 12+size]
		theirs, err := app.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		h, fields, rest, err := rtcpapp.Next(theirs)
		if err != nil || h != header || !bytes.Equal(fields, app.Data) || len(rest) != 0 {
			t.Errorf("% x: read %+v, % x, % x, %v", theirs, h, fields, rest, err)
		}
	}
}

func TestSeveralPacketsInADatagram(t *testing.T) {
	report := []byte{0x80, 201, 0, 1, 0, 0, 0, 9}
	stray := []byte{0, 0, 0, 0}
	var got string
	err := walk(slices.Concat(report, packet, stray, packet, stray), func(_ rtcpapp.Header, f rtcpapp.Field) {
		got += fmt.Sprintf("%d=%x ", f.ID, f.Value)
	})
	if once := "0=0102 3=616263 192=09080706 "; err != nil || got != once+once {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestMalformed(t *testing.T) {
	cases := map[string][]byte{
		"version 1":          {0x40, 204, 0, 0},
		"RTP":                {0x80, 96, 0, 0},
		"no name":            {0x80, 204, 0, 1, 1, 2, 3, 4},
		"padding of zero":    {0xa0, 204, 0, 3, 1, 2, 3, 4, 'M', 'C', 'P', 'T', 0, 0, 0, 0},
		"too much padding":   {0xa0, 204, 0, 2, 1, 2, 3, 4, 'M', 'C', 'P', 13},
		"field overruns":     {0x80, 204, 0, 3, 1, 2, 3, 4, 'M', 'C', 'P', 'T', 4, 3, 0, 0},
		"long field cut off": {0xa0, 204, 0, 3, 1, 2, 3, 4, 'M', 'C', 'P', 'C', 192, 0, 0, 2},
	}
	for size := 1; size < len(packet); size++ {
		cases[fmt.Sprint("cut at ", size)] = packet[:size]
	}
	for name, datagram := range cases {
		if err := walk(datagram, func(rtcpapp.Header, rtcpapp.Field) {}); !errors.Is(err, rtcpapp.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestLengthLimits(t *testing.T) {
	for _, c := range []struct {
		id          uint8
		size, times int
		want        error
	}{
		{191, 255, 1, nil}, {191, 256, 1, rtcpapp.ErrTooLong},
		{192, 65535, 3, nil}, {192, 65536, 1, rtcpapp.ErrTooLong}, {192, 65535, 4, rtcpapp.ErrTooLong},
	} {
		b := rtcpapp.Begin([]byte("x"), header)
		for range c.times {
			b.Field(c.id, make([]byte, c.size)...)
		}
		got, err := b.Finish()
		read := 0
		_ = walk(got[1:], func(_ rtcpapp.Header, f rtcpapp.Field) { read += len(f.Value) })
		if !errors.Is(err, c.want) || err != nil && len(got) != 1 || err == nil && read != c.size*c.times {
			t.Errorf("%+v: %d octets written, %d read, %v", c, len(got), read, err)
		}
	}
}

func TestNoAllocations(t *testing.T) {
	buf := make([]byte, 0, 64)
	if n := testing.AllocsPerRun(100, func() {
		out, _ := build(buf)
		_ = walk(out, func(rtcpapp.Header, rtcpapp.Field) {})
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzFieldsSurviveRebuilding(f *testing.F) {
	f.Add(packet)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		_ = walk(datagram, func(h rtcpapp.Header, field rtcpapp.Field) {
			h.SSRC = 0
			b := rtcpapp.Begin(nil, h)
			b.Field(field.ID, field.Value...)
			rebuilt, err := b.Finish()
			if err != nil {
				t.Fatal(err)
			}
			if !h.HasSSRC() && bytes.HasPrefix(rebuilt[8:], h.Name[:]) {
				return // the field reads as the name behind an SSRC
			}
			err = walk(rebuilt, func(h2 rtcpapp.Header, again rtcpapp.Field) {
				if h2 != h || again.ID != field.ID || !bytes.Equal(again.Value, field.Value) {
					t.Errorf("%v %v became %v %v", h, field, h2, again)
				}
			})
			if err != nil {
				t.Error(err)
			}
		})
	})
}

func Example() {
	b := rtcpapp.Begin(nil, rtcpapp.Header{SSRC: 7, Name: rtcpapp.Name{'M', 'C', 'P', 'T'}})
	b.Field(0, 5, 0)
	datagram, _ := b.Finish()

	h, fields, _, _ := rtcpapp.Next(datagram)
	field, _, _ := rtcpapp.NextField(fields)
	fmt.Printf("%s field %d: % x\n", h.Name, field.ID, field.Value)
	// Output: MCPT field 0: 05 00
}
