import { damaged } from "../../elf/reader.ts";

/** Back references can make a short symbol stand for an enormous name. */
const MAX_WORK = 4_000_000;

/** A cursor over a mangled name. A name that breaks its grammar counts as damage. */
export class Scanner {
  at = 0;
  private work = 0;

  constructor(readonly text: string) {}

  get done(): boolean {
    return this.at >= this.text.length;
  }

  fail(): never {
    return damaged(`a mangled name, at character ${this.at}`);
  }

  /** Counts work, such as the length of a part of the result, against the limit. */
  spend(amount: number): void {
    this.work += amount + 1;
    if (this.work > MAX_WORK) this.fail();
  }

  peek(count = 1): string {
    return this.text.slice(this.at, this.at + count);
  }

  take(count = 1): string {
    if (this.at + count > this.text.length) this.fail();
    this.at += count;
    return this.text.slice(this.at - count, this.at);
  }

  accept(prefix: string): boolean {
    const found = this.text.startsWith(prefix, this.at);
    if (found) this.at += prefix.length;
    return found;
  }

  expect(prefix: string): void {
    if (!this.accept(prefix)) this.fail();
  }

  /** The pattern must be sticky. */
  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  match(pattern: RegExp): string | undefined {
    return this.sees(pattern) ? this.take(pattern.lastIndex - this.at) : undefined;
  }

  number(): number {
    return Number(this.match(/\d+/y) ?? this.fail());
  }

  /** Takes a code of one or two characters that the table has, and returns its value. */
  lookUp<T>(table: Record<string, T>): T | undefined {
    const code = [this.peek(2), this.peek()].find((code) => Object.hasOwn(table, code));
    return code === undefined ? undefined : table[this.take(code.length)];
  }

  /** Reads items up to a terminator, and takes that too. */
  until<T>(terminator: string, read: () => T): T[] {
    const items: T[] = [];
    while (!this.accept(terminator)) items.push(this.done ? this.fail() : read());
    return items;
  }
}
