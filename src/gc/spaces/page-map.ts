import type { PageNumber } from "../units.ts";

/** A value for some pages, in two levels like the processor's page table: much quicker than a Map. */
export class PageMap<T> {
  private readonly directory = new Array<(T | undefined)[] | undefined>(1024).fill(undefined);

  get(page: PageNumber): T | undefined {
    return this.directory[page >>> 10]?.[page & 1023];
  }

  set(page: PageNumber, value: T | undefined): void {
    const table = this.directory[page >>> 10] ?? new Array<T | undefined>(1024).fill(undefined);
    this.directory[page >>> 10] = table;
    table[page & 1023] = value;
  }
}
