package bench

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/mrt"
)

var routeDumping = onlooker{start: func(_ *bench, r *rig, served *atomic.Int64) error {
	for range routeListers {
		r.loop(served, func() error { return r.dumpRoutes(os.DevNull) })
	}
	return nil
}}

func (r *rig) dumpRoutes(file string) error {
	_, err := r.gateway.Command(r.ctx, "routes", "--mrt", file, "-c", r.gateway.ConfigFile())
	return err
}

func (b *bench) mrtRow() (figures []Figure, err error) {
	t := b.full()
	err = b.withRig(func(r *rig) error {
		if _, err := r.hold(inLine, t); err != nil {
			return err
		}
		before, err := r.usage()
		if err != nil {
			return err
		}
		file := filepath.Join(r.dir, "table.mrt")
		start := time.Now()
		if err := r.dumpRoutes(file); err != nil {
			return err
		}
		elapsed := time.Since(start)
		after, err := r.usage()
		if err != nil {
			return err
		}
		figures = []Figure{
			seconds("writing the dump", elapsed), seconds("the gateway's CPU", after.cpu-before.cpu),
			mebibytes("peak memory", after.peak).against("that before", before.peak),
		}
		return t.checkDump(file)
	})
	return figures, err
}

// checkDump fails unless the file has each route once, with its origin.
func (t *table) checkDump(file string) error {
	f, err := os.Open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	dump, err := mrt.NewReader(f)
	if err != nil {
		return err
	}
	index := t.index()
	for read := 0; ; {
		routes, err := dump.Next()
		if errors.Is(err, io.EOF) && read == len(t.routes) {
			return nil
		} else if err != nil {
			return fmt.Errorf("after %d routes of %d: %w", read, len(t.routes), err)
		}
		for _, route := range routes {
			if i, known := index[route.Prefix]; !known || route.Origin != uint32(t.origin(int(i))) {
				return fmt.Errorf("the dump must not have %s from AS%d", route.Prefix, route.Origin)
			}
		}
		read += len(routes)
	}
}
