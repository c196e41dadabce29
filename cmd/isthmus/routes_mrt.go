package main

import (
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

const mrtFlag = "mrt"

// writtenDump is what "routes --mrt" reports.
type writtenDump struct {
	File string `json:"file"`
	api.DumpTotals
}

func addMRTFlag(cmd *cobra.Command) {
	cmd.Flags().String(mrtFlag, "", "write all the routes that match to `FILE` as an MRT dump; - is standard output, and .gz compresses")
}

func dumpRoutes(cmd *cobra.Command, f *configFile, q api.RoutesRequest) error {
	path, err := cmd.Flags().GetString(mrtFlag)
	if err != nil {
		return err
	}
	if err := checkDumpFlags(cmd, path); err != nil {
		return err
	}
	written := writtenDump{File: path}
	var failed error // kept apart, since writeDump would blame the file
	dump := func(w io.Writer) error {
		failed = f.call(func(stateDir string) error {
			return api.DumpRoutes.Call(cmd.Context(), stateDir, q, func(piece *api.DumpPiece) error {
				written.DumpTotals = piece.DumpTotals
				_, err := w.Write(piece.Data)
				return err
			})
		})
		return failed
	}
	if err := writeDump(cmd, path, dump); err != nil {
		return cmp.Or(failed, err)
	}
	if written.TooLarge > 0 {
		warn(cmd, fmt.Sprintf("routes left out, as MRT has no room for their attributes: %d", written.TooLarge))
	}
	if path == "-" {
		return nil
	}
	return report(cmd, written, func(w io.Writer, d writtenDump) {
		fmt.Fprintf(w, "Routes written to %s: %d\n", safetext.Line(d.File), d.Routes)
	})
}

func checkDumpFlags(cmd *cobra.Command, path string) error {
	stdout, isFile := cmd.OutOrStdout().(*os.File)
	switch {
	case path == "":
		return errors.New("--mrt needs a file name")
	case cmd.Flags().Changed("limit") || cmd.Flags().Changed("offset"):
		return errors.New("--mrt writes every route that matches, so it takes no --limit or --offset")
	case path == "-" && wantsJSON(cmd):
		return errors.New("--mrt - and --json would both write to standard output")
	case path == "-" && isFile && term.IsTerminal(int(stdout.Fd())):
		return errors.New("an MRT dump is not text; name a file, or pipe it to a program")
	}
	return nil
}

// writeDump replaces a file only with a whole dump. A pipe, a device or a link is written to, and not replaced.
func writeDump(cmd *cobra.Command, path string, dump func(io.Writer) error) error {
	if path == "-" {
		return dump(cmd.OutOrStdout())
	}
	if strings.HasSuffix(path, ".gz") {
		dump = compressed(dump)
	}
	if info, err := os.Lstat(path); err != nil || info.Mode().IsRegular() {
		return fileio.ReplaceFrom(path, dump, 0o644)
	}
	special, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	return errors.Join(dump(special), special.Close())
}

func compressed(dump func(io.Writer) error) func(io.Writer) error {
	return func(w io.Writer) error {
		zipped := gzip.NewWriter(w)
		if err := dump(zipped); err != nil {
			return err
		}
		return zipped.Close()
	}
}
