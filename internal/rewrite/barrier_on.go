//go:build !nobarrier

package rewrite

const barriersOn = true
