package relaylayer

import "testing"

// The vector is from "The SIMON and SPECK Families of Lightweight Block Ciphers".
func TestEncryptIsSpeck(t *testing.T) {
	got := encrypt(block{0x0f0e0d0c0b0a0908, 0x0706050403020100}, block{0x6c61766975716520, 0x7469206564616d20})
	want(t, "the ciphertext", got, block{0xa65d985179783265, 0x7860fedf5c570d18})
}

func TestTargetsDifferBetweenHolders(t *testing.T) {
	_, u, v, w := trio(t)
	want(t, "equal tokens for one next hop", u.Target(u.linkTo(w)) == v.Target(v.linkTo(w)), false)
}

func TestATargetOutlivesItsRelays(t *testing.T) {
	n, u, v, _ := trio(t)
	first := u.linkTo(v)
	target := u.Target(first)
	u.Delete(first)
	n.run()
	want(t, "the token of a relay that is gone", u.Target(first), Target{})
	want(t, "the token of a sink", u.Target(u.Home()), Target{})
	want(t, "the token of a later relay", u.Target(u.linkTo(v)), target)
}

func BenchmarkTarget(b *testing.B) {
	n := newLine(b)
	for b.Loop() {
		n.u.Target(n.q)
	}
}
