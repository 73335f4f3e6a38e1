// Package crew carries a run between a controller and its workers over NATS
// JetStream. A work queue hands out the shares, a key-value store holds the
// controller's order and each worker's status, and an object store holds the
// scenario and the results.
//
// Orders and statuses are states, not events. Each is written again every
// second, which is its writer's heartbeat, so nothing is missed in an outage.
package crew

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcxload/mcxload/bench/internal/pemfile"
	"github.com/mcxload/mcxload/internal/wait"
)

const (
	queueName    = "MCXLOAD_SHARES"
	queueSubject = "mcxload.shares."
	bucketName   = "mcxload"
	// retention clears away what a controller that was killed leaves behind.
	retention = time.Hour

	requestTime  = 2 * time.Second
	transferTime = 5 * time.Minute // of the scenario's files
	resultTime   = 15 * time.Second
)

// Config says where NATS is and how to log in. All but URL are files, and may be empty.
type Config struct {
	URL, Credentials, CA, Cert, Key string
}

// loginOptions reads the files again at each connection, so that a worker outlasts their renewal.
func (c Config) loginOptions() (options []nats.Option, err error) {
	if (c.Cert == "") != (c.Key == "") {
		return nil, errors.New("a certificate for NATS and its key go together")
	}
	if c.Credentials != "" {
		if _, err := pemfile.Read(c.Credentials); err != nil { // as nats.go reads it without a limit
			return nil, fmt.Errorf("the credentials for NATS: %w", err)
		}
		options = append(options, nats.UserCredentials(c.Credentials))
	}
	var roots nats.RootCAsHandler
	var pair nats.TLSCertHandler
	if c.CA != "" {
		roots = func() (*x509.CertPool, error) { return pemfile.Roots(c.CA) }
	}
	if c.Cert != "" {
		pair = func() (tls.Certificate, error) { return pemfile.KeyPair(c.Cert, c.Key) }
	}
	if roots != nil || pair != nil {
		options = append(options, nats.ClientTLSConfig(pair, roots))
	}
	return options, nil
}

// Conn is a connection that comes back by itself.
type Conn struct {
	nats    *nats.Conn
	js      jetstream.JetStream
	queue   jetstream.Stream
	states  jetstream.KeyValue
	objects jetstream.ObjectStore
}

// Connect makes the streams if they are not there. Its errors hold no password.
func Connect(ctx context.Context, config Config) (*Conn, error) {
	var hosts []string
	for address := range strings.SplitSeq(config.URL, ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		u, err := url.Parse(address)
		if err != nil || u.Hostname() == "" {
			return nil, errors.New("the NATS URL is not of the form nats://127.0.0.1:4222")
		}
		hosts = append(hosts, u.Host)
	}
	options, err := config.loginOptions()
	if err != nil {
		return nil, err
	}
	// Nothing is buffered in an outage: it would be out of date when it arrived.
	options = append(options,
		nats.Name("mcxload"), nats.MaxReconnects(-1), nats.ReconnectWait(pollInterval), nats.ReconnectBufSize(-1), nats.PingInterval(requestTime),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), // each request reports its own
	)
	var c Conn
	if c.nats, err = nats.Connect(config.URL, options...); err == nil {
		if err = c.awaitStreams(ctx); err != nil {
			c.Close()
			err = fmt.Errorf("cannot use JetStream, which nats-server starts with -js: %w", err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("NATS at %s: %w", strings.Join(hosts, ", "), err)
	}
	return &c, nil
}

// awaitStreams tries a few times, as a server enables an account's JetStream a moment
// after its first connection, and others may be making the same streams.
func (c *Conn) awaitStreams(ctx context.Context) error {
	const tries, pause = 8, 250 * time.Millisecond
	for try := 1; ; try++ {
		err := c.openStreams(ctx)
		if err == nil || try == tries || errors.Is(err, context.DeadlineExceeded) || !wait.For(ctx, pause) {
			return err
		}
	}
}

// openStreams keeps the settings of streams that exist, such as their replicas.
func (c *Conn) openStreams(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, resultTime)
	defer cancel()
	if c.js, err = jetstream.New(c.nats); err != nil {
		return err
	}
	if c.queue, err = c.js.Stream(ctx, queueName); errors.Is(err, jetstream.ErrStreamNotFound) {
		c.queue, err = c.js.CreateStream(ctx, jetstream.StreamConfig{Name: queueName, Subjects: []string{queueSubject + "*"}, Retention: jetstream.WorkQueuePolicy, MaxAge: retention})
	}
	if err != nil {
		return err
	}
	if c.states, err = c.js.KeyValue(ctx, bucketName); errors.Is(err, jetstream.ErrBucketNotFound) {
		c.states, err = c.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucketName, TTL: retention})
	}
	if err != nil {
		return err
	}
	if c.objects, err = c.js.ObjectStore(ctx, bucketName); errors.Is(err, jetstream.ErrBucketNotFound) {
		c.objects, err = c.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: bucketName, TTL: retention})
	}
	return err
}

// Close ends the connection.
func (c *Conn) Close() { c.nats.Close() }

func (c *Conn) put(ctx context.Context, key string, value []byte) error {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	_, err := c.states.Put(ctx, key, value)
	return err
}

func (c *Conn) get(ctx context.Context, key string) (jetstream.KeyValueEntry, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	return c.states.Get(ctx, key)
}

// clockOffset is how far the clock of NATS is ahead of ours, to half a round trip.
func (c *Conn) clockOffset(ctx context.Context, run string) (time.Duration, error) {
	key, sent := run+".clock."+rand.Text(), time.Now()
	if err := c.put(ctx, key, nil); err != nil {
		return 0, err
	}
	stored := sent.Add(time.Since(sent) / 2)
	entry, err := c.get(ctx, key)
	if err != nil {
		return 0, err
	}
	return entry.Created().Sub(stored), nil
}

// persist gives each try so long, and goes on until one works or ctx ends.
func persist(ctx context.Context, each time.Duration, try func(context.Context) error) error {
	for {
		bounded, cancel := context.WithTimeout(ctx, each)
		err := try(bounded)
		if cancel(); err == nil || errors.Is(err, jetstream.ErrObjectNotFound) || !pause(ctx) {
			return err
		}
	}
}

// pause reports whether the next poll came before ctx ended.
func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
	case <-time.After(pollInterval):
	}
	return ctx.Err() == nil
}
