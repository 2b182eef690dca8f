import type { Memory } from "../../memory/memory.ts";
import { Access, type Address, PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";

/** Checked access to a process's memory, as by Linux's copy_from_user. A bad address fails with EFAULT. */
export class UserMemory {
  constructor(private readonly memory: Memory) {}

  /** Whether the access is permitted. A guard that traps it is notified, but does not prevent it. */
  allows(address: Address, size: number, access: Access): boolean {
    const { memory } = this;
    if (size === 0 || memory.permit(address, size, access)) return true;
    let allowed = false;
    while (!allowed && memory.refusal.guard) {
      memory.guards.allowOnce(memory.refusal);
      memory.refusal.guard.watcher.onTrap(address, size, access);
      allowed = memory.permit(address, size, access);
    }
    memory.guards.clearAllowed();
    return allowed;
  }

  /** The guest's own bytes, not a copy. Use them before the guest next runs. */
  bytes(address: Address, size: number, access: Access): Uint8Array {
    if (!this.allows(address, size, access)) fail(Errno.EFAULT);
    return this.memory.bytes.subarray(address, address + size);
  }

  /** As `bytes`, for a structure. */
  view(address: Address, size: number, access: Access): DataView {
    const bytes = this.bytes(address, size, access);
    return new DataView(bytes.buffer, bytes.byteOffset, size);
  }

  write(address: Address, bytes: Uint8Array): void {
    this.bytes(address, bytes.length, Access.Write).set(bytes);
  }

  word(address: Address): number {
    if (!this.allows(address, 4, Access.Read)) fail(Errno.EFAULT);
    return this.memory.view.getUint32(address, true);
  }

  setWord(address: Address, value: number): void {
    if (!this.allows(address, 4, Access.Write)) fail(Errno.EFAULT);
    this.memory.view.setUint32(address, value, true);
  }

  words(address: Address, count: number): number[] {
    const view = this.view(address, count * 4, Access.Read);
    return Array.from({ length: count }, (_, index) => view.getUint32(index * 4, true));
  }

  setWords(address: Address, values: readonly number[]): void {
    if (!this.allows(address, values.length * 4, Access.Write)) fail(Errno.EFAULT);
    for (let index = 0; index < values.length; index++)
      this.memory.view.setUint32(address + index * 4, values[index], true);
  }

  /** The bytes of a C string, without its terminator. */
  cString(address: Address, limit: number, tooLong = Errno.ENAMETOOLONG): Uint8Array {
    for (let length = 0; length <= limit; ) {
      const at = address + length;
      const size = PAGE_SIZE - (at % PAGE_SIZE);
      this.bytes(at, 1, Access.Read);
      const end = this.memory.bytes.subarray(at, at + size).indexOf(0);
      length += end < 0 ? size : end;
      if (end >= 0 && length <= limit)
        return this.bytes(address, length + 1, Access.Read).subarray(0, length);
    }
    return fail(tooLong);
  }
}
