// The format `protobuf`, beside Google's compiler and library.
// Slow: it runs Python.
import t from 'tap'
import { evolvedFields, fieldsToProto } from '#dist/shared/protobuf/derive.js'
import { parseProtoSchema, recordMessages } from '#dist/shared/protobuf/schema.js'
import { protoToFields } from '#dist/shared/protobuf/sql-mapping.js'
import { WELL_KNOWN_FILES } from '#dist/shared/protobuf/well-known.js'
import { policy, realPath, setPolicy } from '#dist/shared/security/policy.js'
import { needsPython } from '../../lab/python.js'
import { folderWith } from '../../support/folders.js'
import { codec, columns, peer, spelled } from './protobuf.js'

const parsed = (schema, references = []) => parseProtoSchema({ schema, references }, 'test')
const inferred = (schema, references) => protoToFields(recordMessages(parsed(schema, references)))
const inline = (schema, fields = inferred(schema), more = {}) =>
  codec('protobuf', fields, { schema, 'message-class-name': 'M', ...more })
const proto3 = (fields) => `syntax = "proto3"; message M { ${fields} }`

const WELL_KNOWN = `syntax = "proto3";
import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto"; import "google/protobuf/struct.proto";
import "google/type/date.proto"; import "google/type/timeofday.proto"; import "google/type/money.proto";
import "confluent/type/decimal.proto"; import "confluent/meta.proto";
message M {
  google.protobuf.Timestamp at = 1;
  google.type.Date day = 2;
  google.type.TimeOfDay clock = 3;
  confluent.type.Decimal price = 4 [(confluent.field_meta) = {
    params: [ { value: "20", key: "precision" }, { key: "scale" value: "2" } ] doc: "a; b }"
  }];
  google.protobuf.UInt64Value count = 5;
  google.protobuf.Struct extra = 6;
  google.type.Money cost = 7;
  int32 small = 8 [(confluent.field_meta).params = { key: 'connect.type', value: "int" "8" }];
  oneof pay { string card = 10; M again = 9; }
}`
const OLD = `/* No syntax. */ package old.style;
option java_package = "com.example"; option optimize_for = SPEED;
message M {
  enum Size { option allow_alias = true; BIG = 0x10; LARGE = 16 [deprecated = true]; NONE = -1; reserved 3 to 5, 9; }
  required sint32 id = 1;
  optional int64 most = 2 [default = 9223372036854775807];
  optional bytes mark = 3 [default = "\\0\\377é\\x41\\n"];
  optional double ratio = 4 [default = -inf];
  optional Size size = 5 [default = NONE];
  repeated group Line = 6 { optional float weight = 1 [default = 1e-1]; };
  repeated bool flags = 010;
  extensions 100 to max; reserved "gone";
  extend M { optional int32 more = 100; }
}
service S { rpc Get (M) returns (stream M) { option deprecated = true; } }`
const EDITION = `edition = "2023"; option features.field_presence = IMPLICIT;
message M {
  int32 plain = 1;
  int32 tracked = 2 [features.field_presence = EXPLICIT];
  repeated int32 spread = 3 [features = { repeated_field_encoding: EXPANDED }];
  repeated int32 tight = 4;
  Inner inner = 5 [features.message_encoding = DELIMITED];
  map<int32, Inner> by_id = 6;
  message Inner { string text = 1; }
}`
const TABLE = `id BIGINT NOT NULL, tiny TINYINT, price DECIMAL(38, 4), at TIMESTAMP(6), since TIMESTAMP_LTZ(3) NOT NULL,
  \`day\` DATE, clock TIME(3), tags ARRAY<STRING>, grid ARRAY<ARRAY<INT NOT NULL> NOT NULL> NOT NULL,
  scores MAP<STRING NOT NULL, DECIMAL(3, 1) NOT NULL> NOT NULL, by_day MAP<DATE, ARRAY<INT>>, bag MULTISET<STRING>,
  home ROW<city STRING, home_Row BYTES>, home_Row BOOLEAN`

const bytes = (text) => Buffer.from(text, 'latin1')
/** Each has a schema, and messages in the text format with the row for each. */
const SAMPLES = {
  'well-known types': [
    WELL_KNOWN,
    [
      `at { seconds: -1 nanos: 999999001 } day { year: 2024 month: 2 day: 29 } clock { hours: 23 seconds: 1 nanos: 5000000 }
       price { value: "\\377\\177" precision: 20 scale: 2 } count { value: 18446744073709551615 } small: -128 card: ""
       extra { fields { key: "a" value { list_value { values { number_value: 1.5 } values { null_value: NULL_VALUE }
         values { struct_value { fields { key: "é" value { bool_value: false } } } } } } } } cost { units: -3 }`,
      [-999, 19782, 82_801_005, -129, 2n ** 64n - 1n, '{"a":[1.5,null,{"é":false}]}', ['', -3, 0], -128, ['', null]],
    ],
    ['at {} count {} extra {} again { small: 1 }', [0, null, null, null, 0, '{}', null, 0, [null, bytes('\x40\x01')]]],
    ['', [null, null, null, null, null, null, null, 0, null]],
  ],
  proto2: [
    OLD,
    ['id: 0', [0, null, null, null, null, [], []]],
    [
      'id: -2147483648 most: 0 mark: "" ratio: -0.0 size: LARGE Line { weight: 2 } Line {} flags: [true, false]',
      [-(2 ** 31), 0, bytes(''), -0, 'BIG', [[2], [null]], [true, false]],
    ],
  ],
  'an edition': [
    EDITION,
    ['plain: 0 tracked: 0', [0, 0, [], [], null, []]],
    [
      'plain: -1 spread: [1, 2] tight: [0, 300] inner { text: "x" } by_id { key: 0 value {} }',
      [-1, null, [1, 2], [0, 300], ['x'], [[0, ['']]]],
    ],
  ],
}

t.test("with Google's compiler and library", needsPython, async (t) => {
  const samples = Object.entries(SAMPLES)
  const derived = [true, false].map((keepsNulls) => fieldsToProto(columns(TABLE), { keepsNulls }))
  const google = ['any', 'duration', 'empty', 'field_mask', 'struct', 'timestamp', 'wrappers'].map(
    (name) => `protobuf/${name}`,
  )
  const common =
    `calendar_period color date datetime dayofweek decimal expr fraction interval latlng localized_text money month
    phone_number postal_address quaternion timeofday`.split(/\s+/)
  const imports = [...google, ...common.map((name) => `type/${name}`)].map(
    (name) => `import public "google/${name}.proto";`,
  )
  const [compiled, ...encoded] = await peer(
    {
      action: 'descriptors',
      files: {
        ...Object.fromEntries(
          samples.map(([, [schema]], i) => [
            `${i}.proto`,
            schema.replace(/^(.*?;)/s, i === 1 ? '$1' : `$1 package p${i};`),
          ]),
        ),
        'exact.proto': derived[0],
        'plain.proto': derived[1].replace('millrace', 'plain'),
        'all.proto': `syntax = "proto3"; ${imports.join(' ')}`,
      },
    },
    ...samples.map(([, [schema, ...messages]]) => ({
      action: 'encode',
      files: { 'm.proto': schema },
      message: schema === OLD ? 'old.style.M' : 'M',
      texts: messages.map(([text]) => text),
    })),
  )

  for (const [i, [name, [schema, ...messages]]] of samples.entries()) {
    const rows = messages.map(([, row]) => row)
    t.strictSame(await inline(schema).read(...encoded[i]), rows, `${name}: is read`)
    t.strictSame(await inline(schema).write(...rows), encoded[i], `${name}: is written to the byte`)
    t.strictSame(
      outline(parsed(compiled[`${i}.proto`]).messages),
      outline(parsed(schema).messages),
      `${name}: compiled`,
    )
  }
  t.strictSame(
    spelled(inferred(compiled['exact.proto'])),
    spelled(columns(TABLE)),
    'a derived schema gives its columns back',
  )
  t.match(spelled(inferred(compiled['plain.proto'])), { 7: 'tags ARRAY<STRING NOT NULL> NOT NULL' })

  const theirs = Object.entries(compiled).flatMap(([name, file]) =>
    name.startsWith('google/') ? parsed(file).messages : [],
  )
  const ours = WELL_KNOWN_FILES.slice(0, 2).flatMap((text) => parsed(text).messages)
  t.strictSame(
    outline(ours),
    outline(ours.map(({ name }) => theirs.find((each) => each.name === name))),
    'well-known types',
  )
})

/** All that reading and writing go by, without packages. */
function outline(messages) {
  const field = ({ type, options, isPacked, ...rest }) => ({
    ...rest,
    type: [type.kind, type.name?.split('.').at(-1), type.values],
    isPacked: rest.presence === 'repeated' && isPacked,
    options: [...options]
      .filter(([name]) => name.startsWith('params') || (name === 'default' && type.kind !== 'float'))
      .sort(),
  })
  return messages.map(({ fields, nested, isMapEntry }) => [fields.map(field), outline(nested), isMapEntry])
}

t.test('a schema gives columns', async (t) => {
  t.strictSame(spelled(inferred(WELL_KNOWN)), [
    'at TIMESTAMP_LTZ(9)',
    'day DATE',
    'clock TIME(3)',
    'price DECIMAL(20, 2)',
    'count DECIMAL(20, 0)',
    'extra STRING',
    'cost ROW<currency_code STRING NOT NULL, units BIGINT NOT NULL, nanos INT NOT NULL>',
    'small TINYINT NOT NULL',
    'pay ROW<card STRING, again BYTES>',
  ])
  const kinds = 'syntax = "proto3"; message Part { int32 n = 1; } message A { Part p = 1; } message B { bool b = 1; }'
  t.strictSame(spelled(inferred(kinds)), ['A ROW<p ROW<n INT NOT NULL>>', 'B ROW<b BOOLEAN NOT NULL>'])
  const doubling = Array.from({ length: 40 }, (_, i) => `message M${i} { M${i + 1} a = 1; M${i + 1} b = 2; }`)
  t.throws(() => inferred(`syntax = "proto3"; ${doubling.join('')} message M40 { bool b = 1; }`), /too many nested/)
})

t.test("a record is read by Protobuf's rules", async (t) => {
  const schema = `${proto3('int32 n = 1; P p = 2; repeated int32 list = 3; map<string, P> by = 4; oneof o { P a = 5; bool b = 6; } E e = 7;')}
    message P { int32 x = 1; int32 y = 2; } enum E { ZERO = 0; }`
  const read = async (fields, hex) => (await inline(schema, fields).read(hex))[0]
  t.same(await read('n INT', '0801 f80701 0802'), [2], 'the last value counts, and unknown fields are passed over')
  t.same(await read('p ROW<x INT, y INT>', '12020801 0805 12021002'), [[1, 2]], 'the parts of a message merge')
  t.same(await read('list ARRAY<INT>', '1801 1a020203 1804'), [[1, 2, 3, 4]], 'packed or not')
  t.same(
    await read('`by` MAP<STRING, ROW<x INT>>', '220412020801 2200'),
    [[['', [0]]]],
    'the last entry for a key counts',
  )
  t.strictSame(await read('a ROW<x INT>', '2a020801 3000'), [null], 'a field of a oneof clears the others')
  t.strictSame(await read('o ROW<a ROW<x INT, y INT>>', '2a020801 3000 2a021002'), [[[0, 2]]])
  t.strictSame(await read('o ROW<b BOOLEAN>, b BOOLEAN', '3001'), [[true], true])
  t.strictSame(
    [await read('e STRING', '3809'), await read('e TINYINT', '3809')],
    [['9'], [9]],
    'a newer value of an enum',
  )
  await t.rejects(read('n TINYINT', '08c801'), { field: 'n', message: /"200" is out of range for TINYINT/ })
  await t.rejects(read('p ROW<x INT> NOT NULL', ''), { field: 'p', message: /NOT NULL/ })
  await t.rejects(read('o ROW<b BOOLEAN> NOT NULL', ''), { field: 'o', message: /NOT NULL/ })
  await t.rejects(read('n INT', '0000000001 00'), { hint: /protobuf-confluent/ })
  await t.rejects(inline(OLD).read(''), { field: 'id', message: /required/ })
  await t.rejects(inline(WELL_KNOWN).read('1203 08e80f'), {
    field: 'day',
    message: /2024, 0, 0 is not a year, a month/,
  })
  await t.rejects(inline(WELL_KNOWN).read('2203 18ff7f'), { field: 'price', message: /scale 16383 is out of range/ })
  t.strictSame(await inline(OLD, undefined, { 'read-default-values': true }).read('0800 3334'), [
    [0, 2n ** 63n - 1n, bytes('\0\xff\xc3\xa9A\n'), -Infinity, 'NONE', [[Math.fround(0.1)]], []],
  ])
})

t.test('rows are made to fit as in Flink, and what cannot fit is named', async (t) => {
  const schema = proto3(
    'repeated string s = 1; map<int32, M> m = 2; oneof o { int32 a = 4; int32 b = 3; } uint32 u = 5; E e = 6; enum E { ZERO = 0; }',
  )
  const write = async (fields, row, more) => (await inline(schema, fields, more).write(row))[0]
  t.equal(await write('s ARRAY<STRING>', [[null]], { 'write-null-string-literal': '?' }), '0a013f')
  t.equal(await write('m MAP<INT, ROW<u INT>>', [[[null, null]]]), '120408001200')
  t.equal(await write('a INT, b INT', [1, 2]), '1802')
  await t.rejects(write('u INT', [-1]), { code: 'bad-value', message: /field u: -1 is out of range for uint32/ })
  await t.rejects(write('e STRING', ['ONE']), { code: 'bad-value', message: /"ONE" is not a value of the enum M.E/ })
  for (const use of ['reader', 'writer']) {
    await t.rejects(inline(schema, 's STRING')[use](), {
      code: 'type-mismatch',
      message: /field s: it is repeated string/,
    })
    await t.rejects(inline(schema, 'ee INT')[use](), { message: /field ee: the message M has no such/, hint: /'e'/ })
  }
})

t.test('a message is found in files', async (t) => {
  const folder = realPath(
    folderWith(t, {
      'protos/shop/v1/order.proto': `syntax = "proto3"; package shop.v1; option java_package = "com.example";
      import "shop/v1/item.proto"; import "unit.proto"; import "buf/validate/validate.proto"; import "lost.proto";
      message Order { Item item = 1 [(buf.validate.field).required = true]; Unit unit = 2; Lost lost = 3; }`,
      'protos/shop/v1/item.proto': '\ufeffsyntax = "proto3";\r\npackage shop.v1;\r\nmessage Item { int32 n = 1; }\r\n',
      'vendor/unit.proto': 'enum Unit { KG = 1; }',
      'beside.proto': 'syntax = "proto3"; package a; message Beside { message Inner { int32 n = 1; } }',
      'broken.proto': 'syntax = "proto3";\n\nmessage Broken {\n  int32 n = 1\n}',
    }),
  )
  const order = { 'schema-file': 'protos/shop/v1/order.proto', 'import-paths': 'vendor' }
  const read = (fields, name, more, hex = '0a020807') =>
    codec('protobuf', fields, { 'message-class-name': name, ...more }, folder).read(hex)
  for (const name of ['Order', 'shop.v1.Order', 'com.example.Order', 'com.example.OrderOuterClass$Order'])
    t.strictSame(await read('item ROW<n INT>, unit STRING', name, order), [[[7], 'KG']], name)
  t.strictSame(await read('n INT', 'a.BesideOuterClass$Beside$Inner', {}, '0807'), [[7]])
  await t.rejects(read('lost BYTES', 'Order', order), { message: /the type Lost/, hint: /not found: .*lost.proto/ })
  await t.rejects(read('n INT', 'shop.v1.Ordre', order), { hint: /Did you mean 'shop.v1.Order'/ })
  await t.rejects(read('n INT', 'Order', {}), { message: /'protobuf.schema-file' is required/, hint: /No .proto file/ })
  await t.rejects(read('n INT', 'Broken', {}), /broken.proto:5: expected ';', but found "}"/)
  await t.rejects(read('n INT', 'M', { 'schema-file': 'protos' }), /there is no file/)

  const before = policy()
  t.teardown(() => setPolicy(before))
  setPolicy({ ...before, folders: [`${folder}/protos/shop`] })
  await t.rejects(read('n INT', 'Beside', { 'schema-file': 'beside.proto' }), { code: 'forbidden' })
  await t.rejects(read('n INT', 'Beside', {}), { code: 'forbidden' })
  await t.rejects(read('n INT', 'Order', order), { code: 'forbidden' })
  await t.rejects(
    read('n INT', 'M', { schema: `import "beside.proto"; message M { optional a.Beside n = 1; }` }),
    /does not define it/,
  )
})

t.test('a derived schema keeps its numbers when columns come and go', async (t) => {
  const print = (fields) => fieldsToProto(fields, { keepsNulls: false })
  const next = (text, now) => print(evolvedFields(parsed(text).messages[0], columns(now)))
  const second = next(print(columns('a INT NOT NULL, b ROW<x INT, y INT>')), 'c STRING, b ROW<z INT, y INT>')
  t.match(second, /optional int32 a = 1;\s+b_Row b = 2;\s+optional string c = 3;[^]* x = 1;[^]* y = 2;[^]* z = 3;/)
  t.equal(next(second, 'a INT NOT NULL, b ROW<x INT, y INT>'), second)
  t.equal(next(print(columns(TABLE)), TABLE), print(columns(TABLE)))
})
