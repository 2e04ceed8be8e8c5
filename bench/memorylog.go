package main

import (
	"errors"
	"os"
	"sync"
)

// memoryLog is a log that costs its writers no system call. With a file, all nodes of a
// cluster would queue behind the one that is writing.
type memoryLog struct {
	mu   sync.Mutex
	text []byte
}

func (l *memoryLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, b...)
	return len(b), nil
}

// save writes the log to a temporary file, and returns its name.
func (l *memoryLog) save() (string, error) {
	file, err := os.CreateTemp("", "relays-faults-*.log")
	if err != nil {
		return "", err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err = file.Write(l.text)
	return file.Name(), errors.Join(err, file.Close())
}
