import { Errno, fail } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import type { SignalTarget } from "../signals/signal-target.ts";
import { IPC_NOWAIT, IpcObject, PERMISSION_WORDS } from "./table.ts";

/** MSGMNB. */
const CAPACITY = 16_384;
const CAPACITY_WORD = PERMISSION_WORDS + 8;
const MSG_NOERROR = 0o10000;
const MSG_EXCEPT = 0o20000;

export interface Message {
  type: number;
  bytes: Uint8Array;
}

/** A System V message queue, after Linux's ipc/msg.c. */
export class SystemVQueue extends IpcObject {
  lastSend = { time: 0, pid: 0 };
  lastReceive = { time: 0, pid: 0 };
  private readonly messages: Message[] = [];
  private size = 0;
  private capacity = CAPACITY;

  override change(words: number[], now: number): void {
    this.capacity = words[CAPACITY_WORD] <= CAPACITY ? words[CAPACITY_WORD] : fail(Errno.EPERM);
    super.change(words, now);
    this.waiters.wake();
  }

  *send(caller: SignalTarget, message: Message, flags: number): Steps {
    while (this.size + message.bytes.length > this.capacity || this.messages.length >= this.capacity) {
      yield* this.wait(caller, "room in a System V queue", flags, Errno.EAGAIN);
    }
    this.messages.push(message);
    this.size += message.bytes.length;
    this.waiters.wake();
  }

  *receive(caller: SignalTarget, type: number, room: number, flags: number): Steps<Message> {
    let message = this.find(type, flags);
    for (; !message; message = this.find(type, flags)) {
      yield* this.wait(caller, "a System V message", flags, Errno.ENOMSG);
    }
    if (message.bytes.length > room && !(flags & MSG_NOERROR)) fail(Errno.E2BIG);
    this.messages.splice(this.messages.indexOf(message), 1);
    this.size -= message.bytes.length;
    this.waiters.wake();
    return { type: message.type, bytes: message.bytes.subarray(0, room) };
  }

  protected get ownStatus(): number[] {
    const { lastSend, lastReceive } = this;
    const times = [lastSend.time, 0, lastReceive.time, 0, this.changed, 0];
    return [...times, this.size, this.messages.length, this.capacity, lastSend.pid, lastReceive.pid, 0, 0];
  }

  /** 0 asks for any type, and a negative number for the lowest type up to its magnitude. */
  private find(type: number, flags: number): Message | undefined {
    if (type < 0)
      return this.messages.filter((each) => each.type <= -type).sort((a, b) => a.type - b.type)[0];
    return this.messages.find((each) => type === 0 || (each.type === type) === !(flags & MSG_EXCEPT));
  }

  private *wait(caller: SignalTarget, reason: string, flags: number, refusal: Errno): Steps {
    if (flags & IPC_NOWAIT) fail(refusal);
    yield* caller.sleep({ reason, queue: this.waiters }, Errno.ERESTARTNOHAND);
    if (this.isRemoved) fail(Errno.EIDRM);
  }
}
