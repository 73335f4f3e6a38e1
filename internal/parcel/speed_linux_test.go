package parcel_test

import (
	"io"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
)

func usage() (cpu time.Duration, peakMB float64) {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u)
	return time.Duration(u.Utime.Nano() + u.Stime.Nano()), float64(u.Maxrss) * 1024 / 1e6
}

// Both ends of 2,000 connections are in this process; taskset puts them on one
// core. Each message is 100 octets, protected, answered and checked. An
// iteration offers 20,000 a second for 5 s, and waits for the last.
func BenchmarkShortMessages(b *testing.B) {
	const sessions, rate, messages = 2000, 20_000, 100_000
	var ledger parcel.Ledger
	join, sender, to := joiner(b), parcel.Mailbox{Ledger: &ledger, Keys: groupKeys}, []int{1}
	var all []*msrpnet.Session
	for range sessions {
		all = append(all, join(new(sender), &parcel.Mailbox{Ledger: &ledger, User: 1, Keys: groupKeys}))
	}
	before, _ := usage()
	for b.Loop() {
		start := time.Now()
		for i := range messages {
			planned := start.Add(time.Duration(i) * time.Second / rate)
			time.Sleep(time.Until(planned))
			content := parcel.Text(uint64(i), 100)
			id := must(ledger.Sent(parcel.Send{Content: content, To: to, Planned: planned, Patience: time.Minute, Measured: true}))
			if err := sender.Send(all[i%sessions], must(parcel.SDS(id, id, 0, content)), true); err != nil {
				b.Fatal(err)
			}
		}
		for ledger.Expire(time.Time{}) > 0 && time.Since(start) < time.Minute {
			time.Sleep(time.Millisecond)
		}
	}
	after, peak := usage()
	tally := collect(&ledger)
	if tally.Delivered != tally.Sent {
		b.Fatalf("%+v", tally.Counts)
	}
	p99, _ := tally.SDS.Percentile(99)
	b.ReportMetric(float64(tally.Delivered)/b.Elapsed().Seconds(), "messages/s")
	b.ReportMetric((after-before).Seconds()/b.Elapsed().Seconds(), "cores")
	b.ReportMetric(p99.Seconds()*1000, "p99-ms")
	p50, _ := tally.SDS.Percentile(50)
	b.ReportMetric(p50.Seconds()*1000, "p50-ms")
	b.ReportMetric(peak, "peak-MB")
}

const gigabyte = 1 << 30

func copyOverTCP() {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = listener.Close() }()
	go func() {
		conn, buffer := must(net.Dial("tcp", listener.Addr().String())), make([]byte, 256<<10)
		for range gigabyte / len(buffer) {
			must(conn.Write(buffer))
		}
		_ = conn.Close()
	}()
	conn, buffer := must(listener.Accept()), make([]byte, 256<<10)
	for range gigabyte / len(buffer) {
		must(io.ReadFull(conn, buffer))
	}
	_ = conn.Close()
}

// An iteration is 1 GiB, made, chunked and checked, then 1 GiB of zeros over bare
// TCP. peak-MB is the process's, so run this benchmark alone.
func BenchmarkLargeFile(b *testing.B) {
	for _, c := range []struct {
		name string
		key  *mcdata.Key
	}{{"clear", nil}, {"protected", groupKeys.Payload}} {
		b.Run(c.name, func(b *testing.B) {
			var ledger parcel.Ledger
			var ours, plain time.Duration
			join, keys, content := joiner(b), parcel.Keys{Payload: c.key}, parcel.Binary(1, gigabyte)
			before, _ := usage()
			var oursCPU time.Duration
			for b.Loop() {
				id := must(ledger.Sent(parcel.Send{Content: content, File: true, To: []int{1}, Planned: time.Now(), Patience: time.Minute}))
				sender, intact := &parcel.Mailbox{Ledger: &ledger, Keys: keys}, make(chan bool, 1)
				s := join(sender, &parcel.Mailbox{Ledger: &ledger, User: 1, Keys: keys, FileID: id, OnFile: func(ok bool) { intact <- ok }})
				start := time.Now()
				cpu, _ := usage()
				if err := sender.SendFile(s, content, true); err != nil || !<-intact {
					b.Fatal("the file did not come whole: ", err)
				}
				middle := time.Now()
				later, _ := usage()
				copyOverTCP()
				ours, plain, oursCPU = ours+middle.Sub(start), plain+time.Since(middle), oursCPU+later-cpu
			}
			after, peak := usage()
			b.ReportMetric(float64(b.N)*gigabyte/1e6/ours.Seconds(), "MB/s")
			b.ReportMetric(plain.Seconds()/ours.Seconds(), "of-tcp")
			b.ReportMetric((after-before-oursCPU).Seconds()/oursCPU.Seconds(), "of-tcp-by-cpu")
			b.ReportMetric(peak, "peak-MB")
		})
	}
}
