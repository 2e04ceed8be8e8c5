package main

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
)

const ifMatch, ifNoneMatch = "If-Match", "If-None-Match"

// etagOf hashes the value. A counter would start again after a crash, and give an old ETag to a new value.
func etagOf(value []byte) string { return fmt.Sprintf(`"%x"`, sha256.Sum256(value)) }

// conditionsOf returns a request's conditions as the header of a message. Only the key's
// handler can check them and write in one step.
func conditionsOf(r *http.Request) map[string]string {
	conditions := map[string]string{}
	for _, name := range []string{ifMatch, ifNoneMatch} {
		if lines := r.Header.Values(name); len(lines) > 0 {
			conditions[name] = strings.Join(lines, ",")
		}
	}
	return conditions
}

// conditionsHold follows RFC 9110, by which only If-None-Match takes a weak ETag for a match.
func conditionsHold(conditions map[string]string, value []byte) bool {
	if list, set := conditions[ifMatch]; set && !matches(list, value) {
		return false
	}
	list, set := conditions[ifNoneMatch]
	return !set || !matches(strings.ReplaceAll(list, `W/"`, `"`), value)
}

func matches(list string, value []byte) bool {
	if value == nil {
		return false
	}
	etag := etagOf(value)
	for listed := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(listed) == etag {
			return true
		}
	}
	return list == "*"
}
