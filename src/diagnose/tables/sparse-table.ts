const PART_SHIFT = 16;
const PART_LENGTH = 1 << PART_SHIFT;

/** A word for each of very many indices, 0 at first. Only the parts that are written take memory. */
export class SparseTable {
  private readonly parts: (Uint32Array | undefined)[];

  constructor(length: number) {
    this.parts = new Array(Math.ceil(length / PART_LENGTH));
  }

  get(index: number): number {
    return this.parts[index >>> PART_SHIFT]?.[index & (PART_LENGTH - 1)] ?? 0;
  }

  set(index: number, value: number): void {
    this.parts[index >>> PART_SHIFT] ??= new Uint32Array(PART_LENGTH);
    (this.parts[index >>> PART_SHIFT] as Uint32Array)[index & (PART_LENGTH - 1)] = value;
  }
}
