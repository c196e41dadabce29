package hostsetup

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

// ShareSCIONDir lets a user read what a control service needs, and add renewed certificates. It uses ACLs, since
// the border routers rely on the owners and groups. It follows no link out of the directory, whose owner is not root.
func ShareSCIONDir(dir, account string, uid uint32) (change string, _ error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return "", err
	}
	defer root.Close()
	names := []string{".", topology.FileName, "keys", "keys/master0.key", "crypto"}
	for _, tree := range []string{"certs", "crypto/as"} {
		err = errors.Join(err, fs.WalkDir(root.FS(), tree, func(name string, _ fs.DirEntry, err error) error {
			names = append(names, name)
			return err
		}))
	}
	for _, name := range names {
		err = cmp.Or(err, grant(root, name, uid, name == "crypto/as"))
	}
	if err != nil {
		return "", fmt.Errorf("cannot give the user %s access to %s: %w", account, dir, err)
	}
	return fmt.Sprintf("let the user %s read %s and write its crypto/as, by ACLs", account, dir), nil
}

// aclEntry is as in the extended attribute, which linux/posix_acl_xattr.h defines.
type aclEntry struct {
	Tag, Rights uint16
	ID          uint32
}

const (
	aclAttribute = "system.posix_acl_access"
	aclVersion   = 2
	aclNoID      = math.MaxUint32
	maxACLSize   = 1 << 16

	aclOwner      = 0x01
	aclUser       = 0x02
	aclOwnerGroup = 0x04
	aclMask       = 0x10
	aclOther      = 0x20
)

func grant(root *os.Root, name string, uid uint32, write bool) error {
	file, err := root.OpenFile(name, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	rights := uint16(unix.R_OK)
	if info.IsDir() {
		rights |= unix.X_OK
	}
	if write {
		rights |= unix.W_OK
	}
	if uint16(info.Mode())&rights == rights { // everybody has them
		return nil
	}
	acl, err := readACL(int(file.Fd()), info.Mode())
	if err == nil {
		err = writeACL(int(file.Fd()), withUser(acl, uid, rights))
	}
	if err != nil {
		return fmt.Errorf("%s: set an ACL: %w", name, err)
	}
	return nil
}

// readACL returns the equal of the mode for a file that has none.
func readACL(fd int, mode fs.FileMode) ([]aclEntry, error) {
	buffer := make([]byte, maxACLSize)
	n, err := unix.Fgetxattr(fd, aclAttribute, buffer)
	if errors.Is(err, unix.ENODATA) {
		bits := uint16(mode.Perm())
		return []aclEntry{{aclOwner, bits >> 6, aclNoID}, {aclOwnerGroup, bits >> 3 & 7, aclNoID}, {aclOther, bits & 7, aclNoID}}, nil
	}
	if err != nil {
		return nil, err
	}
	entries := buffer[binary.Size(uint32(aclVersion)):n]
	acl := make([]aclEntry, len(entries)/binary.Size(aclEntry{}))
	_, err = binary.Decode(entries, binary.LittleEndian, acl)
	return acl, err
}

func writeACL(fd int, acl []aclEntry) error {
	value, err := binary.Append(binary.LittleEndian.AppendUint32(nil, aclVersion), binary.LittleEndian, acl)
	if err != nil {
		return err
	}
	return unix.Fsetxattr(fd, aclAttribute, value, 0)
}

// withUser widens the mask, so it first takes from the others what the old mask has withheld.
func withUser(acl []aclEntry, uid uint32, rights uint16) []aclEntry {
	oldMask := uint16(7)
	if i := slices.IndexFunc(acl, func(e aclEntry) bool { return e.Tag == aclMask }); i >= 0 {
		oldMask = acl[i].Rights
	}
	result := []aclEntry{{aclUser, rights, uid}}
	mask := rights
	for _, e := range acl {
		if e.Tag == aclMask || e.Tag == aclUser && e.ID == uid {
			continue
		}
		if e.Tag != aclOwner && e.Tag != aclOther {
			e.Rights &= oldMask
			mask |= e.Rights
		}
		result = append(result, e)
	}
	result = append(result, aclEntry{aclMask, mask, aclNoID})
	slices.SortFunc(result, func(a, b aclEntry) int { return cmp.Or(cmp.Compare(a.Tag, b.Tag), cmp.Compare(a.ID, b.ID)) })
	return result
}
