# "make deb" sets the variables, and fills dist/root with "make install".
name: isthmus
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
maintainer: The Isthmus maintainers
description: |-
  gateway for the border between BGP and SCION
  Isthmus lets a route cross only when RPKI backs it. It checks and signs its
  own routes, verifies those that it receives, and is a SCION control service.
suggests: [rsync, stayrtr, prometheus]

contents:
  - { src: dist/root/usr, dst: /usr, type: tree }
  - { dst: /etc/isthmus, type: dir, file_info: { mode: 0755 } }

scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
