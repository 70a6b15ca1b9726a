package main

import "testing"

func TestTheSoftLimitFollowsTheLiveHeap(t *testing.T) {
	for live, want := range map[int64][2]int64{0: {384, 384}, 200: {384, 450}, 400: {600, 900}, 800: {1024, 1024}, 2000: {2500, 2500}} {
		if got := ([2]int64{softLimit(1024, live, true), softLimit(1024, live, false)}); got != want {
			t.Errorf("with %d live, got %d, want %d", live, got, want)
		}
	}
}
