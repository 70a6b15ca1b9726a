package main

import "testing"

func TestTheSoftLimitFollowsTheLiveHeap(t *testing.T) {
	for live, want := range map[int64]int64{0: 384, 200: 384, 400: 600, 800: 1024, 2000: 2500} {
		if got := softLimit(1024, live); got != want {
			t.Errorf("with %d live, got %d, want %d", live, got, want)
		}
	}
}
