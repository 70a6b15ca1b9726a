package main

type whoCommand struct{}
