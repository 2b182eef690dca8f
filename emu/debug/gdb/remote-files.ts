// gdb fetches the program and its libraries from here, so it needs no sysroot. Only what is loaded is served:
// opening other files would show in the guest's inode numbers, and in a recording of its run.
import { posix } from "node:path";
import type { Process } from "../../linux/kernel/process.ts";
import { mapsLine } from "../../linux/space/mapping.ts";
import { binary, fromHex, PACKET_SIZE } from "./connection.ts";

const NO_SUCH_FILE = "F-1,2";
const BAD_DESCRIPTOR = "F-1,9";
const READ_ONLY_FILE_MODE = 0o100444;

export class RemoteFiles {
  private readonly open = new Map<number, Uint8Array>();
  private nextDescriptor = 1;

  constructor(private readonly process: Process) {}

  /** Answers a vFile packet. */
  answer(operation: string, args: string[]): string {
    const [descriptor, count, offset] = args.map((digits) => Number.parseInt(digits, 16));
    const file = this.open.get(descriptor);
    switch (operation) {
      case "setfs":
        return "F0";
      case "open": {
        const bytes = this.contents(fromHex(args[0]).toString());
        if (!bytes) return NO_SUCH_FILE;
        this.open.set(this.nextDescriptor, bytes);
        return `F${(this.nextDescriptor++).toString(16)}`;
      }
      case "pread":
        // Escapes may double the size.
        return file
          ? withData(file.subarray(offset, offset + Math.min(count, PACKET_SIZE / 2 - 16)))
          : BAD_DESCRIPTOR;
      case "fstat":
        return file ? withData(statusOf(file)) : BAD_DESCRIPTOR;
      case "close":
        return this.open.delete(descriptor) ? "F0" : BAD_DESCRIPTOR;
      default:
        return "";
    }
  }

  /** gdb has the loader's name for a library, which is often a link to the file. */
  private contents(path: string): Uint8Array | undefined {
    const {
      modules: { all: modules },
      space,
    } = this.process;
    if (/^\/proc\/.*\/maps$/.test(path))
      return Buffer.from(`${space.mappings().map(mapsLine).join("\n")}\n`, "latin1");
    const name = posix.basename(path);
    const module =
      modules.find((module) => module.path === path) ??
      modules.find((module) => module.elf.soname === name || posix.basename(module.path) === name);
    return module?.elf.bytes;
  }
}

function withData(bytes: Uint8Array): string {
  return `F${bytes.length.toString(16)};${binary(bytes)}`;
}

/** The protocol's struct stat, which is big-endian. */
function statusOf(file: Uint8Array): Uint8Array {
  const status = Buffer.alloc(64);
  status.writeUInt32BE(READ_ONLY_FILE_MODE, 8);
  status.writeBigUInt64BE(BigInt(file.length), 28);
  return status;
}
