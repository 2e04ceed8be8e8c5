package fifo

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAQueueKeepsItsOrderAndItsSize(t *testing.T) {
	const most = 20
	rng, q := rand.New(rand.NewPCG(1, 1)), In(make([]int, 2))
	var want []int
	for i := range 10_000 {
		if len(want) == 0 || len(want) < most && rng.IntN(3) > 0 {
			q.Push(i)
			want = append(want, i)
		} else if got := q.Pop(); got == want[0] {
			want = want[1:]
		} else {
			t.Fatalf("step %d: got %d, want %d", i, got, want[0])
		}
		if q.Len() != len(want) || !slices.Equal(q.All(), want) {
			t.Fatalf("step %d: it holds %v, want %v", i, q.All(), want)
		}
	}
	if cap(q.items) > 4*most {
		t.Errorf("it has grown to %d for at most %d items", cap(q.items), most)
	}
}

func TestPopIntoTakesWhatThereIs(t *testing.T) {
	var q Queue[int]
	for i := range 3 {
		q.Push(i + 1)
	}
	got := q.PopInto([]int{0}, 2)
	if !slices.Equal(got, []int{0, 1, 2}) || !slices.Equal(q.items, []int{0, 0, 3}) {
		t.Fatalf("it has given %v, and keeps %v", got, q.items)
	}
	if got = q.PopInto(nil, 2); !slices.Equal(got, []int{3}) || q.Len() != 0 {
		t.Fatalf("it has given %v, and holds %v", got, q.All())
	}
}

func TestPushFrontComesFirstWithAndWithoutRoom(t *testing.T) {
	var q Queue[int]
	q.PushFront(3)
	q.Push(4)
	q.PushFront(0)
	q.Pop()
	q.PushFront(2)
	q.PushFront(1)
	if !slices.Equal(q.All(), []int{1, 2, 3, 4}) {
		t.Fatalf("it holds %v", q.All())
	}
}

func TestExtractKeepsBothOrdersAndForgetsWhatItTakes(t *testing.T) {
	var q Queue[int]
	for i := range 6 {
		q.Push(i + 1)
	}
	q.Pop()
	got := q.Extract([]int{0}, func(i *int) bool { return *i%2 == 0 })
	if !slices.Equal(got, []int{0, 2, 4, 6}) || !slices.Equal(q.items[:6], []int{0, 3, 5, 0, 0, 0}) {
		t.Fatalf("it has given %v, and keeps %v", got, q.items[:6])
	}
	got = q.Extract(nil, func(*int) bool { return true })
	if q.Push(7); !slices.Equal(got, []int{3, 5}) || !slices.Equal(q.All(), []int{7}) {
		t.Fatalf("it has given %v, and holds %v", got, q.All())
	}
}
