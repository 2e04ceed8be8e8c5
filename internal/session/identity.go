package session

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"

	"github.com/relay-overlay/relays/internal/wire"
)

// PublicKey is what a RID is made from.
type PublicKey = [ed25519.PublicKeySize]byte

// Identity proves an endpoint's RID and checks the proofs of its peers. The
// simulator brings its own, since real signatures would take most of its time.
type Identity interface {
	PublicKey() PublicKey
	// Nonce returns bytes that nobody can predict.
	Nonce() [16]byte
	Sign(transcript []byte) []byte
	Verify(key PublicKey, transcript, signature []byte) bool
}

// NewIdentity draws an Ed25519 key.
func NewIdentity() Identity {
	_, key, _ := ed25519.GenerateKey(nil) // crypto/rand never fails.
	return privateKey(key)
}

type privateKey ed25519.PrivateKey

func (k privateKey) PublicKey() PublicKey { return PublicKey(k[ed25519.SeedSize:]) }

func (privateKey) Nonce() (nonce [16]byte) {
	_, _ = rand.Read(nonce[:]) // crypto/rand never fails.
	return nonce
}

func (k privateKey) Sign(transcript []byte) []byte {
	return ed25519.Sign(ed25519.PrivateKey(k), transcript)
}

func (privateKey) Verify(key PublicKey, transcript, signature []byte) bool {
	return ed25519.Verify(key[:], transcript, signature)
}

// ridOf ties a RID to a key, so that only the key's holder can send under it.
func ridOf(key PublicKey) wire.RID {
	sum := sha256.Sum256(append([]byte("relays rid "), key[:]...))
	return wire.RID(max(binary.BigEndian.Uint64(sum[:]), 1))
}

// transcript is what each side signs. It covers both hellos and the TLS session, so
// a proof is of no use on any other connection.
func transcript(signer role, hellos [2][]byte, binding []byte) []byte {
	first, second := sha256.Sum256(hellos[dialer]), sha256.Sum256(hellos[listener])
	return bytes.Join([][]byte{[]byte("relays proof"), {byte(signer)}, first[:], second[:], binding}, nil)
}
