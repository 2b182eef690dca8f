import { damaged, type Reader } from "../../elf/reader.ts";
import { Form } from "./constants.ts";

/** An attribute as it is stored: a number, which may be an offset or an index; bytes; or text. */
export type RawValue = number | Uint8Array | string;

export function readForm(reader: Reader, form: Form): RawValue {
  switch (form) {
    case Form.FlagPresent:
      return 1;
    case Form.Data1:
    case Form.Flag:
    case Form.Reference1:
    case Form.StringIndex1:
    case Form.AddressIndex1:
      return reader.u8();
    case Form.Data2:
    case Form.Reference2:
    case Form.StringIndex2:
    case Form.AddressIndex2:
      return reader.u16();
    case Form.StringIndex3:
    case Form.AddressIndex3:
      return reader.u16() | (reader.u8() << 16);
    case Form.Address:
    case Form.Data4:
    case Form.Reference4:
    case Form.ReferenceAddress:
    case Form.SectionOffset:
    case Form.StringOffset:
    case Form.LineStringOffset:
    case Form.StringIndex4:
    case Form.AddressIndex4:
    case Form.SupplementaryReference4:
    case Form.SupplementaryString:
    case Form.GnuAlternateReference:
    case Form.GnuAlternateString:
      return reader.u32();
    case Form.Data8:
    case Form.Reference8:
    case Form.TypeSignature:
    case Form.SupplementaryReference8:
      return reader.u64();
    case Form.SignedData:
      return reader.sleb();
    case Form.UnsignedData:
    case Form.ReferenceUnsigned:
    case Form.StringIndex:
    case Form.AddressIndex:
    case Form.LocationListIndex:
    case Form.RangeListIndex:
    case Form.GnuAddressIndex:
    case Form.GnuStringIndex:
      return reader.uleb();
    case Form.String:
      return reader.string();
    case Form.Block1:
      return reader.take(reader.u8());
    case Form.Block2:
      return reader.take(reader.u16());
    case Form.Block4:
      return reader.take(reader.u32());
    case Form.Block:
    case Form.Expression:
      return reader.take(reader.uleb());
    case Form.Data16:
      return reader.take(16);
    default:
      return damaged(`form ${form}`);
  }
}

export function isConstant(form: Form): boolean {
  return (
    (form >= Form.Data2 && form <= Form.Data8) ||
    [Form.Data1, Form.SignedData, Form.UnsignedData, Form.ImplicitConstant].includes(form)
  );
}

export function isStringIndex(form: Form): boolean {
  return (
    form === Form.StringIndex ||
    form === Form.GnuStringIndex ||
    (form >= Form.StringIndex1 && form <= Form.StringIndex4)
  );
}

export function isAddressIndex(form: Form): boolean {
  return (
    form === Form.AddressIndex ||
    form === Form.GnuAddressIndex ||
    (form >= Form.AddressIndex1 && form <= Form.AddressIndex4)
  );
}

/** Whether the value is the offset of an entry from the start of its unit. */
export function isLocalReference(form: Form): boolean {
  return form >= Form.Reference1 && form <= Form.ReferenceUnsigned;
}
