import { GUEST_USER, SYSTEM_NAMES } from "../abi/identity.ts";
import type { Path } from "./path.ts";
import type { VirtualFile } from "./virtual-file.ts";

const HOST_NAME = SYSTEM_NAMES[1];

const fixed = (...lines: string[]): VirtualFile => ({
  kind: "text",
  contents: () => lines.map((line) => `${line}\n`).join(""),
});

/** The C library's databases as the guest sees them, unless it may read real ones. */
export const DEFAULT_FILES = new Map<Path, VirtualFile>([
  ["/etc/passwd", fixed("root:x:0:0::/root:/bin/sh", `guest:x:${GUEST_USER}:${GUEST_USER}::/tmp:/bin/sh`)],
  ["/etc/group", fixed("root:x:0:", `guest:x:${GUEST_USER}:`)],
  ["/etc/hosts", fixed("127.0.0.1 localhost", `127.0.1.1 ${HOST_NAME}`, "::1 localhost ip6-localhost")],
  ["/etc/protocols", fixed("ip 0 IP", "icmp 1 ICMP", "tcp 6 TCP", "udp 17 UDP", "ipv6 41 IPv6")],
  ["/etc/services", fixed("http 80/tcp www", "https 443/tcp", "http-alt 8080/tcp")],
]);

/** Files that the C library looks for, but can do without. They are never listed as hidden. */
export const OPTIONAL_FILES = [
  "/etc/gai.conf",
  "/etc/host.conf",
  "/etc/ld.so.cache",
  "/etc/ld.so.preload",
  "/etc/localtime",
  "/etc/nsswitch.conf",
  "/etc/resolv.conf",
  "/run/nscd",
  "/usr/lib/locale",
  "/usr/share/locale",
];
