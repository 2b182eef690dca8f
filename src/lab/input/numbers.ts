/** A value that cannot be read. The reader adds the file, the line and the column. */
export class BadValue extends Error {}

const PLAIN_INTEGER = /^\d{1,15}$/;
const PLAIN_DECIMAL = /^-?\d+\.\d+$/;
const DECIMAL = /^[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:e[-+]?\d{1,2})?$/i;
const GROUPED = /^\d{1,3}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3})*$/;
const ZERO_FRACTION = /[.,]0+$/;

/** Reads the numbers of one table, which a spreadsheet may have rewritten in the manner of its locale. */
export class NumberReader {
  /** Taken from the first number with a fraction. Later numbers must use the same mark. */
  private decimalMark: string | undefined;

  decimal(field: string): number {
    if (this.decimalMark === "." && PLAIN_DECIMAL.test(field)) return Number(field);
    const text = field.trim().replace("\u2212", "-");
    const match = DECIMAL.exec(text);
    if (!match) throw new BadValue("is not a number");
    const mark = match[1] ?? match[2];
    this.decimalMark ??= mark;
    if (mark && mark !== this.decimalMark) {
      throw new BadValue(
        `is ambiguous, since earlier numbers have "${this.decimalMark}" as their decimal mark`,
      );
    }
    return Number(text.replace(",", "."));
  }

  integer(field: string): number {
    if (PLAIN_INTEGER.test(field)) return Number(field);
    let text = field.trim();
    if (this.decimalMark && ZERO_FRACTION.exec(text)?.[0][0] === this.decimalMark) {
      text = text.replace(ZERO_FRACTION, "");
    }
    const separator = GROUPED.exec(text)?.[1];
    if (separator === "." || separator === ",") {
      if (!this.decimalMark) throw new BadValue("is ambiguous; save the file without thousands separators");
      if (separator === this.decimalMark) throw new BadValue("is not a whole number");
    }
    if (separator) text = text.replaceAll(separator, "");
    if (!PLAIN_INTEGER.test(text)) throw new BadValue("is not a whole number from 0 up");
    return Number(text);
  }
}
