package main

import (
	"fmt"
	"io"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

func printStations(w io.Writer, stations []bmp.Status) {
	if len(stations) > 0 {
		fmt.Fprintln(w, "\nBMP STATION\tSTATE\tFOR\tBYTES WAITING\tSESSIONS\tTOO SLOW")
	}
	for _, s := range stations {
		state := "down"
		if s.Dumping {
			state = "dumping"
		} else if s.Up {
			state = "up"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\t%d\t%d\n", safetext.Line(s.Address), state, age(s.Since), s.BacklogBytes, s.Sessions, s.Overruns)
	}
}
