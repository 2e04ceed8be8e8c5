package export

import (
	"cmp"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	metricspb "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	tracespb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// maxResponse is the most that is read of a response. The SDK has the same limit.
const maxResponse = 4 << 20

// A requestError says why a collector took nothing of a request.
type requestError struct {
	reason     string
	status     int // of the response, or 0 if there was none
	retryable  bool
	final      bool          // no further request may be made, for any batch
	retryAfter time.Duration // the wait that the collector asks for, if above 0
}

func (e *requestError) Error() string { return e.reason }

// A partialError is a success that does not confirm all items, such as OTLP's partial success. Unlike a failure, it
// costs no patience. If nothing was rejected, the message is only a remark.
type partialError struct {
	rejected int64
	message  string
}

func (e *partialError) Error() string { return cmp.Or(e.message, "it gives no reason") }

// responseChecker turns all but a full success into a [requestError] or a [partialError].
// The SDK takes any status 200 for a success, even a web page's, and tells of the rest only in words.
type responseChecker struct {
	next http.RoundTripper
	to   *destination
}

func (c responseChecker) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := c.next.RoundTrip(r)
	if err != nil {
		return nil, c.networkError(err)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxResponse))
	_ = resp.Body.Close() // All that matters has been read.
	resp.Body, resp.ContentLength = http.NoBody, 0
	switch {
	case resp.StatusCode >= http.StatusBadRequest:
		err = c.refusal(resp, body)
	case resp.StatusCode >= http.StatusMultipleChoices:
		err = c.checkRedirect(resp)
	case err != nil: // The collector has probably taken the batch, so a retry would send it twice.
		err = &requestError{reason: "its answer breaks off after " + statusOf(resp), status: resp.StatusCode}
	default:
		err = c.checkSuccess(resp, body)
	}
	if err != nil {
		return nil, err
	}
	return resp, nil
}

// networkError is retryable, unless the host is unknown or TLS has failed.
func (c responseChecker) networkError(err error) error {
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return &requestError{reason: "it does not speak TLS, which https:// asks for"}
	}
	_, lasting := errors.AsType[*tls.CertificateVerificationError](err)
	if dns, ok := errors.AsType[*net.DNSError](err); ok && dns.IsNotFound {
		lasting = true
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err, lasting = op.Err, lasting || op.Op == "remote error" // That is how crypto/tls marks an alert.
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("it hangs up without an answer")
	}
	return &requestError{reason: c.to.quote(err.Error()), retryable: !lasting}
}

func (c responseChecker) refusal(resp *http.Response, body []byte) error {
	e := &requestError{reason: statusOf(resp), status: resp.StatusCode}
	var status statuspb.Status
	if hasType(resp, "protobuf") && proto.Unmarshal(body, &status) == nil {
		body = []byte(status.GetMessage())
	}
	if words := c.to.quote(string(body)); words != "" && !hasType(resp, "html") {
		e.reason += ": " + words
	}
	switch resp.StatusCode {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		e.retryable, e.retryAfter = true, retryAfter(resp.Header)
	}
	return e
}

// retryAfter reads seconds or a date. A date is compared with the response's own, since the two clocks may differ.
func retryAfter(h http.Header) time.Duration {
	text := h.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	then, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(h.Get("Date")); err == nil {
		return then.Sub(now)
	}
	return time.Until(then)
}

// checkRedirect lets the client follow a 307 or 308, since after any other status it would go on without the data.
// TLS must be kept, and the user's headers, which may hold secrets, must stay with the host that the user named.
func (c responseChecker) checkRedirect(resp *http.Response) error {
	to, err := resp.Location()
	if err != nil {
		return &requestError{reason: statusOf(resp), status: resp.StatusCode}
	}
	from := resp.Request.URL
	keepsData := resp.StatusCode == http.StatusTemporaryRedirect || resp.StatusCode == http.StatusPermanentRedirect
	keepsSecrets := len(c.to.headers) == 0 || strings.EqualFold(to.Hostname(), from.Hostname())
	keepsTLS := to.Scheme == from.Scheme || to.Scheme == "https"
	if keepsData && keepsSecrets && keepsTLS {
		return nil
	}
	place := c.to.quote(to.Scheme + "://" + to.Host + to.Path) // A login page's query may hold a secret.
	return &requestError{reason: fmt.Sprintf("%s, a redirect to %s that is not followed", statusOf(resp), place), status: resp.StatusCode}
}

// checkSuccess takes an empty body of any type, since that is how protobuf encodes a full success.
func (c responseChecker) checkSuccess(resp *http.Response, body []byte) error {
	text := strings.TrimSpace(string(body))
	if text == "" {
		return nil
	}
	if strings.EqualFold(text, http.StatusText(resp.StatusCode)) { // Web frameworks answer so for a handler that has no body.
		return &partialError{message: fmt.Sprintf("%q, which is not an OTLP response and is taken for a success", text)}
	}
	// The specification lets a response have unknown fields. But one that has no others may be any server's.
	unmarshal, plausible := proto.Unmarshal, hasType(resp, "protobuf")
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) == nil {
		unmarshal = protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal
		plausible = len(fields) == 0 || fields["partialSuccess"] != nil || fields["partial_success"] != nil
	}
	partial, present, valid := c.to.signal.partialSuccess(body, unmarshal)
	switch {
	case valid && partial != partialError{}:
		return &partialError{partial.rejected, c.to.quote(partial.message)}
	case valid && (present || plausible):
		return nil
	case hasType(resp, "html"):
		return &requestError{reason: "it answers with a web page; OTLP/HTTP is usually on port 4318", status: resp.StatusCode}
	default: // It may be a collector with answers of its own, so it must go on getting batches.
		return &partialError{rejected: math.MaxInt64, message: "its answer is not an OTLP response: " + c.to.quote(text)}
	}
}

// partialSuccess returns that field of a response, whether it is present, and whether the response is valid.
func (s signal) partialSuccess(body []byte, unmarshal func([]byte, proto.Message) error) (_ partialError, present, valid bool) {
	if s == metrics {
		var resp metricspb.ExportMetricsServiceResponse
		valid = unmarshal(body, &resp) == nil
		p := resp.GetPartialSuccess()
		return partialError{p.GetRejectedDataPoints(), p.GetErrorMessage()}, p != nil, valid
	}
	var resp tracespb.ExportTraceServiceResponse
	valid = unmarshal(body, &resp) == nil
	p := resp.GetPartialSuccess()
	return partialError{p.GetRejectedSpans(), p.GetErrorMessage()}, p != nil, valid
}

func hasType(resp *http.Response, word string) bool {
	return strings.Contains(strings.ToLower(resp.Header.Get("Content-Type")), word)
}

// statusOf leaves out the server's own words for the code.
func statusOf(resp *http.Response) string {
	return strings.TrimSpace(fmt.Sprint(resp.StatusCode, " ", http.StatusText(resp.StatusCode)))
}

// quote makes a server's words fit for a warning. A server that refuses a token often repeats it, with or without
// its "Bearer". Words too short to be a secret stay, since hiding them would garble the text.
func (d *destination) quote(words string) string {
	for _, value := range d.headers {
		for secret := range strings.FieldsSeq(value) {
			if len(secret) >= 4 {
				words = strings.ReplaceAll(words, secret, "***")
			}
		}
	}
	return oneLine(words)
}
