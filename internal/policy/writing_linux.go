package policy

import (
	"errors"

	"golang.org/x/sys/unix"
)

// isOpenForWriting asks for a read lease, which Linux refuses with EAGAIN while
// any process has the file open for writing. Only a file's owner may ask, so
// false can also mean that there is no telling.
func isOpenForWriting(name string) bool {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	_, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK)
	_ = unix.Close(fd) // ends the lease; nothing was written
	return errors.Is(err, unix.EAGAIN)
}
