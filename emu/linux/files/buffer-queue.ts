import type { HeldWord, SystemCallRecord } from "./held-words.ts";

/** The bytes of one write. */
export interface Message {
  bytes: Uint8Array;
  /** Absent if they came from the host. */
  call?: SystemCallRecord;
}

/** What has been written to a pipe or a socket and not yet read, first in, first out. */
export class BufferQueue<M extends Message = Message> {
  /** How many bytes are unread. */
  length = 0;
  /** Those before `head` have been read. */
  private messages: M[] = [];
  private head = 0;
  private readOfFirst = 0;

  get count(): number {
    return this.messages.length - this.head;
  }

  get first(): M | undefined {
    return this.messages[this.head];
  }

  *[Symbol.iterator](): Iterator<M> {
    for (let index = this.head; index < this.messages.length; index++) yield this.messages[index];
  }

  /** Keeps the bytes themselves, not a copy. */
  push(message: M): void {
    this.messages.push(message);
    this.length += message.bytes.length;
  }

  /** Removes the first message, or what is left of it. */
  shift(): void {
    this.length -= this.messages[this.head++].bytes.length - this.readOfFirst;
    this.readOfFirst = 0;
    if (this.head < this.count) return;
    this.messages = this.messages.slice(this.head);
    this.head = 0;
  }

  /** Up to `most` bytes, as a stream. `isLast` may end it after some message. */
  peek(most: number, isLast?: (message: M) => boolean): Uint8Array {
    const bytes = new Uint8Array(Math.min(most, this.length));
    let [filled, start] = [0, this.readOfFirst];
    for (const message of this) {
      const part = message.bytes.subarray(start, start + bytes.length - filled);
      bytes.set(part, filled);
      filled += part.length;
      start = 0;
      if (isLast?.(message) || filled === bytes.length) break;
    }
    return bytes.subarray(0, filled);
  }

  /** Removes bytes that `peek` has returned. */
  skip(count: number): void {
    let left = count;
    for (let { first } = this; first && left >= first.bytes.length - this.readOfFirst; { first } = this) {
      left -= first.bytes.length - this.readOfFirst;
      this.shift();
    }
    this.readOfFirst += left;
    this.length -= left;
  }

  /** The unread words, aligned from the start of each write. */
  *heldWords(holder: HeldWord["holder"]): Iterable<HeldWord> {
    let start = (this.readOfFirst + 3) & ~3;
    for (const { bytes, call } of this) {
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      for (let at = start; call && at + 4 <= bytes.length; at += 4) {
        yield { value: view.getUint32(at, true), holder, call };
      }
      start = 0;
    }
  }
}
