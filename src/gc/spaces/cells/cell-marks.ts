import type { MarkDecision, MarkState } from "../space.ts";
import type { Cell } from "./cell.ts";

/** A mark bit in each cell. */
export class CellMarks implements MarkState<Cell> {
  private marking = false;

  constructor(private readonly live: ReadonlySet<Cell>) {}

  reset(): void {
    this.marking = true;
    for (const cell of this.live) cell.marked = false;
  }

  isMarked(cell: Cell): boolean {
    return cell.marked;
  }

  setMarked(cell: Cell, marked: boolean): void {
    cell.marked = marked;
  }

  replace(decide: MarkDecision): void {
    const cells = [...this.live];
    for (let first = 0; first < cells.length; first += 32) {
      const some = cells.slice(first, first + 32);
      const marks = decide(
        some.reduce((bits, { marked }, bit) => bits | (Number(marked) << bit), 0),
        some.reduce((bytes, { marked, size }) => (marked ? bytes : bytes + size), 0),
      );
      for (const [bit, cell] of some.entries()) cell.marked = ((marks >>> bit) & 1) === 1;
    }
  }

  condemn(): number {
    this.marking = false;
    let dead = 0;
    for (const cell of this.live) if (!cell.marked) dead++;
    return dead;
  }

  markAll(): void {
    this.marking = false;
    for (const cell of this.live) cell.marked = true;
  }

  isDead(cell: Cell): boolean {
    return !this.marking && !cell.marked;
  }

  forEachDead(attr: number, visit: (cell: Cell) => void): void {
    for (const cell of this.live) if (!cell.marked && (cell.attr & attr) === attr) visit(cell);
  }

  /** Headers lie between cells, so every run is one cell. */
  forEachDeadRun(visit: (first: Cell, length: number) => void): void {
    this.forEachDead(0, (cell) => visit(cell, 1));
  }
}
