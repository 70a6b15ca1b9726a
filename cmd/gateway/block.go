package main

type blockCommand struct{}
