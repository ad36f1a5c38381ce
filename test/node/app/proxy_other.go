//go:build !linux

package main

func proxy(string) { ensure(false, "the proxy needs Linux") }
