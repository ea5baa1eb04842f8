package main

import (
	"crypto/tls"
	"errors"
	"slices"
	"sync"
	"time"
)

// patience is long enough for a handshake at 30% loss on a busy machine.
const patience = 2 * time.Minute

type client struct {
	*options
	config  *tls.Config
	tickets *ticketCache
}

func runClient(o *options) error {
	config, err := clientConfig(o)
	if err != nil {
		return err
	}
	c := &client{o, config, &ticketCache{tls.NewLRUClientSessionCache(4), make(chan struct{}), sync.Once{}}}
	if o.resume {
		config.ClientSessionCache = c.tickets
	}
	for _, paths := range slices.Repeat(splitPaths(o), o.connections) {
		err := c.connect(paths)
		if rejection, ok := errors.AsType[*tls.ECHRejectionError](err); ok && len(rejection.RetryConfigList) > 0 {
			config.EncryptedClientHelloConfigList = rejection.RetryConfigList
			err = c.connect(paths)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// splitPaths gives the paths that each connection asks for.
func splitPaths(o *options) [][]string {
	switch o.split {
	case "first":
		return [][]string{o.paths[:1], o.paths[1:]}
	case "each":
		return slices.Collect(slices.Chunk(o.paths, 1))
	}
	return [][]string{o.paths}
}

func (c *client) connect(paths []string) (err error) {
	r := report{}
	if c.transport == "quic" {
		err = c.connectQUIC(paths, r)
	} else {
		err = c.connectTCP(paths, r)
	}
	r.finish(err)
	return err
}

// inParallel does the work for all paths at once, and gives the first error.
func inParallel(paths []string, work func(path string) error) error {
	results := make(chan error, len(paths))
	for _, path := range paths {
		go func() { results <- work(path) }()
	}
	for range paths {
		if err := <-results; err != nil {
			return err
		}
	}
	return nil
}

// A ticketCache tells when it has been given its first ticket.
type ticketCache struct {
	tls.ClientSessionCache
	filled chan struct{}
	once   sync.Once
}

func (t *ticketCache) Put(key string, session *tls.ClientSessionState) {
	t.ClientSessionCache.Put(key, session)
	t.once.Do(func() { close(t.filled) })
}
