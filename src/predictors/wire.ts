import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';

/**
 * One protobuf message, split into its fields and decoded no further than it is asked to be. A generated decoder
 * would make an object of every weight and tree node in a model, to read a few names.
 */
export class Message {
  private readonly fields = new Map<number, (Uint8Array | number)[]>();

  /** Only the fields in `wanted` can be read later. */
  constructor(bytes: Uint8Array, wanted: readonly number[]) {
    const reader = new BinaryReader(bytes);
    while (reader.pos < reader.len) {
      const [field, wireType] = reader.tag();
      const values = this.fields.get(field) ?? [];
      this.fields.set(field, values);
      if (!wanted.includes(field)) reader.skip(wireType, field);
      else if (wireType === WireType.LengthDelimited) values.push(reader.bytes());
      else if (wireType === WireType.Varint) values.push(Number(reader.int64()));
      else reader.skip(wireType, field);
    }
  }

  /** Every field that is present, wanted or not. */
  fieldNumbers(): number[] {
    return [...this.fields.keys()];
  }

  bytes(field: number): Uint8Array[] {
    return (this.fields.get(field) ?? []).filter((value) => typeof value !== 'number');
  }

  texts(field: number): string[] {
    return this.bytes(field).map((bytes) => Buffer.from(bytes).toString());
  }

  /** Whether they are packed or not. */
  integers(field: number): number[] {
    return (this.fields.get(field) ?? []).flatMap((value) => {
      if (typeof value === 'number') return value;
      const [reader, unpacked] = [new BinaryReader(value), [] as number[]];
      while (reader.pos < reader.len) unpacked.push(Number(reader.int64()));
      return unpacked;
    });
  }
}
