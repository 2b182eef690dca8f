import { Constant } from "../layout.ts";
import { REAL_SIZE, Real, reserve } from "./real.as.ts";

/** Values side by side in scratch memory. */
@unmanaged
export class Table {
  static reserve(length: i32): Table {
    return changetype<Table>(reserve(length * REAL_SIZE));
  }

  at(index: i32): Real {
    return changetype<Real>(changetype<usize>(this) + index * REAL_SIZE);
  }
}

const constants = Table.reserve(Constant.Zero + 1);

/** To 128 bits. */
export function constant(which: Constant): Real {
  return constants.at(which);
}

constant(Constant.One).setInteger(1);
constant(Constant.Log2Ten).setFinite(false, 1, 0xd49a784bcd1b8afe, 0x492bf6ff4dafdb4c);
constant(Constant.Log2E).setFinite(false, 0, 0xb8aa3b295c17f0bb, 0xbe87fed0691d3e88);
constant(Constant.Pi).setFinite(false, 1, 0xc90fdaa22168c234, 0xc4c6628b80dc1cd1);
constant(Constant.Log10Two).setFinite(false, -2, 0x9a209a84fbcff798, 0x8f8959ac0b7c9178);
constant(Constant.LnTwo).setFinite(false, -1, 0xb17217f7d1cf79ab, 0xc9e3b39803f2f6af);
constant(Constant.Zero).setInteger(0);
