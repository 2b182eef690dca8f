import { type Callee, type Signature, Type } from "./encoding.ts";
import { type Input, toValue, Value, Variable } from "./value.ts";

/** A place to branch to: the end of a block, or the start of a loop. */
export class Label {
  /** The nesting depth of the label's block. It is set when the function is encoded. */
  depth = -1;
}

export type Statement =
  | Value
  | Section
  | { kind: "open"; opcode: number; label: Label; rare?: boolean }
  | { kind: "else" | "end" }
  | { kind: "branch"; label: Label; conditional: boolean; rare?: boolean }
  | { kind: "table"; labels: Label[] }
  | { kind: "call"; callee: Callee }
  | { kind: "callIndirect"; signature: Signature };

/** A run of statements that can be filled, or emptied, after those around it are written. */
export type Section = Statement[];

const BLOCK = 0x02;
const LOOP = 0x03;
const IF = 0x04;
const LOCAL_SET = [0x21];
/** With an alignment of one byte. */
const STORES: Record<number, number[]> = {
  1: [0x3a, 0],
  2: [0x3b, 0],
  4: [0x36, 0],
  8: [0x37, 0],
  16: [0xfd, 0x0b, 0],
};

/** The body of one WebAssembly function, written statement by statement. */
export class Code {
  readonly body: Section = [];
  /** The parameters, then the locals. */
  readonly variables: Variable[] = [];
  readonly callees = new Set<Callee>();

  private current = this.body;
  private readonly temporaries: Variable[] = [];
  private temporariesInUse = 0;

  constructor(readonly signature: Signature) {
    for (const type of signature.params) this.local(type);
  }

  /** A variable for the whole function. It starts as zero. */
  local(type = Type.i32): Variable {
    const variable = new Variable(type, this.variables.length);
    this.variables.push(variable);
    return variable;
  }

  /** A variable that lasts until `releaseTemporaries`: in an emitter, for one instruction. */
  variable(initial: Input): Variable {
    const value = toValue(initial);
    const variable = this.temporary(value.type);
    this.set(variable, value);
    return variable;
  }

  /** Evaluates the expression here, once. */
  let(value: Value): Value {
    return value.constant === undefined ? this.variable(value) : value;
  }

  set(variable: Variable, value: Input): void {
    this.statement(LOCAL_SET, [toValue(value)], variable.index);
  }

  /** An unchecked store of the low `size` bytes. */
  store(size: number, address: Input, value: Input, offset = 0): void {
    this.statement(STORES[size], [toValue(address), toValue(value)], offset);
  }

  copyMemory(to: Input, from: Input, size: Input): void {
    this.emit([0xfc, 0x0a, 0, 0], to, from, size);
  }

  fillMemory(to: Input, byte: Input, size: Input): void {
    this.emit([0xfc, 0x0b, 0], to, byte, size);
  }

  /** Any instruction that leaves no result, from its bytes. */
  emit(bytes: number[], ...args: Input[]): void {
    this.statement(bytes, args.map(toValue));
  }

  /** Calls a function here, and returns its result if it has one. */
  call(callee: Callee, ...args: Input[]): Value {
    const results = callee.results.map((type) => this.temporary(type));
    this.callInto(results, callee, ...args);
    return results[0];
  }

  callInto(results: Variable[], callee: Callee, ...args: Input[]): void {
    this.callees.add(callee);
    this.current.push(args.map(toValue), { kind: "call", callee });
    this.takeResults(results);
  }

  /** Calls a function in the module's table. */
  callIndirect(results: Variable[], signature: Signature, index: Input, ...args: Input[]): void {
    this.current.push([...args, index].map(toValue), { kind: "callIndirect", signature });
    this.takeResults(results);
  }

  return(...results: Input[]): void {
    this.emit([0x0f], ...results);
  }

  if(condition: Value, then: () => void, otherwise?: () => void): void {
    this.choose(condition, false, then, otherwise);
  }

  /** Like `if`, with a hint to the compiler that the branch is unlikely. */
  rarely(condition: Value, then: () => void): void {
    this.choose(condition, true, then);
  }

  /** A branch to the label leaves the block. */
  block(body: (end: Label) => void, label = new Label()): void {
    this.openBlocks([label]);
    this.nested(() => body(label));
    this.closeBlock();
  }

  /** A branch to the label repeats the loop; its end leaves it. */
  loop(body: (again: Label) => void): void {
    const label = this.openLoop();
    this.nested(() => body(label));
    this.closeBlock();
  }

  /** Opens a block for each label, so that `closeBlock` can close them in the order given. */
  openBlocks(labels: Label[]): void {
    for (const label of labels.toReversed()) this.current.push({ kind: "open", opcode: BLOCK, label });
  }

  /** Opens a loop, for `closeBlock` to close. */
  openLoop(): Label {
    const label = new Label();
    this.current.push({ kind: "open", opcode: LOOP, label });
    return label;
  }

  closeBlock(): void {
    this.current.push({ kind: "end" });
  }

  goto(label: Label): void {
    this.current.push({ kind: "branch", label, conditional: false });
  }

  gotoIf(condition: Value, label: Label, rare = false): void {
    this.current.push(condition, { kind: "branch", label, conditional: true, rare });
  }

  /** An index past the end takes the last label. */
  gotoOneOf(index: Value, labels: Label[]): void {
    this.current.push(index, { kind: "table", labels });
  }

  /** Places a section here: by default a new one, for `within` to fill. */
  section(section: Section = []): Section {
    this.current.push(section);
    return section;
  }

  within(section: Section, write: () => void): void {
    const outer = this.current;
    this.current = section;
    write();
    this.current = outer;
  }

  /** Writes a section that the caller will place later. */
  detached(write: () => void): Section {
    const section: Section = [];
    this.within(section, write);
    return section;
  }

  protected releaseTemporaries(): void {
    this.temporariesInUse = 0;
  }

  /** Writes the body of a condition or a loop. */
  protected nested(body: () => void): void {
    body();
  }

  private statement(bytes: number[], args: Value[], index?: number): void {
    this.current.push(new Value(Type.i32, bytes, args, undefined, index));
  }

  private choose(condition: Value, rare: boolean, then: () => void, otherwise?: () => void): void {
    if (condition.constant !== undefined) {
      (condition.constant ? then : otherwise)?.();
      return;
    }
    this.current.push(condition, { kind: "open", opcode: IF, label: new Label(), rare });
    this.nested(then);
    if (otherwise) {
      this.current.push({ kind: "else" });
      this.nested(otherwise);
    }
    this.current.push({ kind: "end" });
  }

  private takeResults(results: Variable[]): void {
    for (let at = results.length - 1; at >= 0; at--) this.statement(LOCAL_SET, [], results[at].index);
  }

  /** The temporaries that are in use are kept at the front of the list. */
  private temporary(type: Type): Variable {
    const { temporaries } = this;
    let at = this.temporariesInUse;
    while (at < temporaries.length && temporaries[at].type !== type) at++;
    const found = temporaries[at] ?? this.local(type);
    temporaries[at] = temporaries[this.temporariesInUse];
    temporaries[this.temporariesInUse++] = found;
    return found;
  }
}
