// Package outfile writes a result to a path that a user has named. A file is
// replaced whole or not at all. A device or pipe, such as /dev/stdout, is written in place.
package outfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// File is a place to write to. Its errors leave out the path, for the caller to name.
type File struct {
	path     string
	existing fs.FileInfo // nil for a new file
	// Stream says that it is a device, a pipe or an open descriptor.
	Stream bool
}

// Find looks at what path leads to.
func Find(path string) (File, error) {
	f := File{path: path}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return f, nil
	case err != nil:
		return f, withoutPath(err)
	case info.IsDir():
		return f, errors.New("is a folder, not a file")
	}
	f.existing, f.Stream = info, !info.Mode().IsRegular() || namesDescriptor(path)
	if f.Stream {
		return f, nil
	}
	if info.Mode().Perm()&0o222 == 0 {
		return f, errors.New("the file is read-only")
	}
	f.path, err = filepath.EvalSymlinks(path) // replace the file, not a link to it
	return f, withoutPath(err)
}

// namesDescriptor spots an open descriptor, which must not be replaced even when it leads to a regular file.
func namesDescriptor(path string) bool {
	path = filepath.Clean(path)
	return path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/")
}

// Check reports what would keep [File.Write] from working. It leaves nothing behind.
func (f File) Check() error {
	if f.Stream {
		return nil // opening a pipe would wait for its reader
	}
	temporary, err := f.createTemporary()
	if err != nil {
		return err
	}
	return errors.Join(temporary.Close(), os.Remove(temporary.Name()))
}

// Write gives the file what fill writes.
func (f File) Write(fill func(io.Writer) error) error {
	if f.Stream {
		return withoutPath(f.writeInPlace(fill))
	}
	return withoutPath(f.replace(fill))
}

func (f File) createTemporary() (*os.File, error) {
	temporary, err := os.OpenFile(filepath.Join(filepath.Dir(f.path), ".relays-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the folder %q does not exist", filepath.Dir(f.path))
	}
	return temporary, withoutPath(err)
}

func (f File) replace(fill func(io.Writer) error) error {
	temporary, err := f.createTemporary()
	if err != nil {
		return err
	}
	if f.existing != nil {
		err = temporary.Chmod(f.existing.Mode().Perm())
	}
	if err == nil {
		err = fill(temporary)
	}
	if err = errors.Join(err, temporary.Sync(), temporary.Close()); err == nil {
		err = os.Rename(temporary.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(temporary.Name()) // the first fault is the one to report
	}
	return err
}

func (f File) writeInPlace(fill func(io.Writer) error) error {
	// Opening these again would give a second offset into a redirected file, and later output would overwrite ours.
	switch filepath.Clean(f.path) {
	case "/dev/stdout", "/dev/fd/1":
		return fill(os.Stdout)
	case "/dev/stderr", "/dev/fd/2":
		return fill(os.Stderr)
	}
	stream, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	return errors.Join(fill(stream), stream.Close())
}

// withoutPath keeps the temporary file's name out of a message.
func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}
