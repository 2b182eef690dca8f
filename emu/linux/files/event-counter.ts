import { Errno, fail } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import type { HeldWord, SystemCallRecord } from "./held-words.ts";
import { AnonymousFile, type Caller, Poll } from "./open-file.ts";

export const COUNTER_SIZE = 8;
export const EFD_SEMAPHORE = 1;
const MAX_EVENTS = 2n ** 64n - 2n;

export function counterBytes(count: bigint): Uint8Array {
  return new Uint8Array(BigUint64Array.of(count).buffer);
}

/** An eventfd. */
export class EventCounter extends AnonymousFile {
  private readonly isSemaphore: boolean;

  constructor(
    private count: bigint,
    flags: number,
    private lastWrite: SystemCallRecord,
  ) {
    super("[eventfd]", flags);
    this.isSemaphore = (flags & EFD_SEMAPHORE) !== 0;
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    if (size < COUNTER_SIZE) fail(Errno.EINVAL);
    yield* this.until(caller, Poll.POLLIN, () => this.count > 0n);
    const taken = this.isSemaphore ? 1n : this.count;
    this.count -= taken;
    this.notify(Poll.POLLOUT);
    return counterBytes(taken);
  }

  override *write(caller: Caller, bytes: Uint8Array): Steps<number> {
    if (bytes.length < COUNTER_SIZE) fail(Errno.EINVAL);
    const added = new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true);
    if (added > MAX_EVENTS) fail(Errno.EINVAL);
    yield* this.until(caller, Poll.POLLOUT, () => this.count + added <= MAX_EVENTS);
    this.count += added;
    this.lastWrite = caller.currentCall;
    this.notify(Poll.POLLIN);
    return COUNTER_SIZE;
  }

  override heldWords(): Iterable<HeldWord> {
    return [{ value: Number(BigInt.asUintN(32, this.count)), holder: "eventfd", call: this.lastWrite }];
  }

  override poll(): Poll {
    return (this.count > 0n ? Poll.POLLIN : 0) | (this.count < MAX_EVENTS ? Poll.POLLOUT : 0);
  }
}
