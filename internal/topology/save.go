package topology

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/relay-overlay/relays/internal/outfile"
)

// Save writes g to path, in the format that the extension names, and gzipped if .gz follows that.
// A file is replaced whole or not at all. A device or pipe, such as /dev/stdout, is written in place,
// as an edge list unless its name says otherwise.
func Save(path string, g *Graph) error {
	t, err := findTarget(path)
	if err == nil {
		err = g.checkNames()
	}
	if err == nil {
		err = t.file.Write(func(w io.Writer) error { return t.encode(w, g) })
	}
	if err != nil {
		return inFile(path, err)
	}
	return nil
}

// CheckSavePath reports what would keep [Save] from writing to path. It leaves nothing behind.
func CheckSavePath(path string) error {
	t, err := findTarget(path)
	if err == nil {
		err = t.file.Check()
	}
	if err != nil {
		return inFile(path, err)
	}
	return nil
}

// checkNames refuses names that no reader would give back.
func (g *Graph) checkNames() error {
	for _, name := range g.Names {
		if !utf8.ValidString(name) {
			return fmt.Errorf("the node name %s is not UTF-8", excerpt(name))
		} else if err := checkName(name); err != nil {
			return err
		}
	}
	return nil
}

// target is a place to save to, and its format.
type target struct {
	file    outfile.File
	gzipped bool
	write   func(*bufio.Writer, *Graph)
}

func findTarget(path string) (target, error) {
	file, err := outfile.Find(path)
	if err != nil {
		return target{}, err
	}
	t := target{file: file, gzipped: strings.EqualFold(filepath.Ext(path), ".gz"), write: writerOf(formatOfExtension(path))}
	if t.write == nil && file.Stream {
		t.write = writeEdgeList
	}
	if t.write == nil || strings.EqualFold(filepath.Ext(path), ".bz2") {
		return t, errors.New("the extension must be .txt, .csv, .tsv, .graphml, .dot or .json, with .gz after it if you like")
	}
	return t, nil
}

func (t target) encode(w io.Writer, g *Graph) error {
	finish := func() error { return nil }
	if t.gzipped {
		z := gzip.NewWriter(w)
		w, finish = z, z.Close
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	t.write(buffered, g)
	if err := buffered.Flush(); err != nil {
		return err
	}
	return finish()
}
