import { join } from 'node:path'
import t from 'tap'
import { readByzer } from '#dist/cli/byzer.js'
import { formatError } from '#dist/cli/output/errors.js'
import { needsMariaDb, PASSWORD, startMariaDb } from '../../lab/databases.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually } from '../../lab/servers.js'
import { folderWith, jsonLines } from '../../support/folders.js'
import { launch, millrace, rowsOf } from '../../support/millrace.js'

/** A mockStream `s` of [key, second, value] records, two for each trigger. */
function mock(records, options = '') {
  const rows = records.map(([key, second, value = ''], offset) => {
    return { key, value, offset, timestamp: `2024-05-01 08:00:${String(second).padStart(2, '0')}.000` }
  })
  return `set rows='''\n${jsonLines(rows)}''';
    load jsonStr.\`rows\` as given;
    load mockStream.\`given\` options stepSizeRange="0-2" ${options} as s;`
}

const fileOf = (t, script) => join(folderWith(t, { 'job.mlsql': script }), 'job.mlsql')
const run = (t, script, ...flags) => millrace(t, ['run', fileOf(t, script), ...flags])
const toConsole = (mode) => `save append r as console.\`\` options mode="${mode}" and truncate="false";`

/** The rows of each trigger that the console has printed, with commas between their cells. */
function triggers({ out }) {
  const rows = (table) =>
    table.match(/^\|.*/gm).map((line) =>
      line
        .slice(1, -1)
        .replace(/ *\| */g, ',')
        .trim(),
    )
  return out
    .split(/^Batch: \d+$/m)
    .slice(1)
    .map((table) => rows(table).slice(1))
}

const WINDOWED = `${mock([
  ['a', 1],
  ['a', 2],
  ['b', 21],
  ['a', 3],
  ['b', 22],
])}
  select cast(key as string) as k, timestamp as ts from s as keyed;
  register WaterMarkInPlace.\`keyed\` as marked options eventTimeCol="ts" and delayThreshold="5 seconds";
  select k, second(window.start), second(window.end), count(*) from keyed group by k, window(ts, "10 seconds") as r;`

t.test('each mode writes its own rows, and only Complete counts a late one', async (t) => {
  const [append, update, complete] = await Promise.all(
    ['Append', 'Update', 'Complete'].map((mode) => run(t, WINDOWED + toConsole(mode))),
  )
  t.same(triggers(append), [['a,0,10,2']])
  t.same(triggers(update), [['a,0,10,2'], ['b,20,30,1'], ['b,20,30,2']])
  t.same(triggers(complete), [['a,0,10,2'], ['a,0,10,3', 'b,20,30,1'], ['a,0,10,3', 'b,20,30,2']])
})

t.test('a row that is filtered out before the watermark does not move it', async (t) => {
  const result = await run(
    t,
    `${mock([
      ['a', 1],
      ['noise', 50],
      ['a', 2],
      ['a', 30],
    ])}
    select timestamp as ts from s where key = "a" as kept;
    register WaterMarkInPlace.\`kept\` as marked options eventTimeCol="ts" and delayThreshold="0 seconds";
    select count(*) from kept group by window(ts, "10 seconds") as r; ${toConsole('Append')}`,
  )
  t.same(triggers(result), [['2']])
})

t.test('a schema decodes values, which are exploded, joined to loaded data, and sorted', async (t) => {
  const records = ['x y', 'y z', 'y x'].map((words) => ['k', 0, JSON.stringify({ words })])
  const result = await run(
    t,
    `${mock(records, 'and valueFormat="json" and valueSchema="st(field(words,string))"')}
    set names='''word,name\nx,"Ex, the"\ny,Why''';
    load csvStr.\`names\` options header="true" as names;
    select explode(split(words, "\\\\s+")) as word from s as words;
    select name, count(*) as n from words left join names using (word) group by 1 order by n desc as r;
    ${toConsole('Complete')}`,
  )
  t.same(triggers(result).at(-1), ['Why,3', 'Ex, the,2', 'null,1'])
})

t.test("expressions have Spark's meaning", async (t) => {
  const cases = [
    ['I / 2', 3.5],
    ['i / 0', null],
    ['text + 1', 13],
    ['text > 9', true],
    ['list[0]', 4],
    ['cast("x" as int)', null],
    ['cast(cast("1970-01-01T01:00:09+01:00" as timestamp) as long)', 9],
    ['cast(cast(10 as timestamp) as string)', '1970-01-01 00:00:10'],
    ['case when i > 1 then "a" else "long" end', 'a'],
    ['cast("2024-02-30" as date)', null],
    ['cast("2023-02-29 08:00:00" as timestamp)', null],
    ['cast("2024-05" as date)', '2024-05-01'],
    ['to_date("2024-05-01T23:00:00-05:00")', '2024-05-01'],
    ['string(timestamp("2024-05-01 08:00:01.25 +02:00"))', '2024-05-01 06:00:01.25'],
    ['string(timestamp("2024-05-01T08:00Z"))', '2024-05-01 08:00:00'],
    ['string(date("2024-05-01") + interval 1 hour)', '2024-05-01 01:00:00'],
    ['date("2024-05-01") < timestamp("2024-05-01 01:00:00")', true],
    ['cast(" true" as boolean)', true],
    ['string(struct(i, nothing))', '{7, null}'],
    ['substring("hello", -7, 4)', 'he'],
    ['substring("hello", 2, -1)', ''],
    ['substring("hello", -2)', 'lo'],
    ['lpad("hi", 5, "")', 'hi'],
    ['sha2("a", 0)', 'ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb'],
    ['sha2("a", 224)', 'abd37534c7d9a2efb9465de931cd7055ffdb8879563ae98078d6d6d5'],
    ['replace("abc", "", "x")', 'abc'],
    ['locate("a", "banana", 0)', 0],
    ['split("", ",")', ['']],
    ['concat(list, reverse(list))', [4, 5, 5, 4]],
    ['array_contains(array(1, null), 2)', null],
    ['array_contains(list, 2)', false],
    ['nullif(i, "07")', null],
    ['from_json(nothing, "a int")', null],
    ['greatest(1, null, 3)', 3],
    ['regexp_extract(text, "(x)", 1)', ''],
    ['to_json(struct(text, nothing, i))', '{"text":"12","i":7}'],
    ['get_json_object(\'{"a":{"b":[1,2]}}\', "$.a.b")', '[1,2]'],
    ['"${greeting}!"', 'hello!'],
  ]
  const script = `set greeting="unused" where type="defaultParam";
    set one='''{"i":7,"text":"12","list":[4,5],"nothing":null}''';
    load jsonStr.\`one\` as one;
    select ${cases.map(([sql], i) => `${sql} as c${i}`).join()} from one as r;`
  const [row] = rowsOf(await run(t, script, '--output', 'json', '--var', 'greeting=hello'))
  t.strictSame(
    Object.values(row),
    cases.map(([, value]) => value),
  )
})

t.test('a mistake is shown at its place in the script, and what is not supported is named', async (t) => {
  for (const [statement, marked, message] of [
    ['train s as RandomForest.`/m`;', 'train', /Byzer statement train is not supported/],
    ['!show jobs;', '!show', /statement !show/],
    ['load hive.`t` as t;', 'hive', /Loading hive/],
    ['register ScriptUDF.`` as f;', 'ScriptUDF', /register ScriptUDF/],
    ['save overwrite s as console.``;', 'overwrite', /save overwrite/],
    ['save append s as console.`` options durration="1";', 'durration="1"', /Did you mean 'duration'/],
    ['select "long text", ofset from s as r;', 'ofset', /Did you mean 'offset'/],
    ['select ${missing} from s as r;', '${missing}', /variable missing/],
    ['select soundex(key) from s as r;', 'soundex(key)', /function soundex/],
    ['select 1, offset + true from s as r;', 'offset + true', /BOOLEAN/],
    [`select count(*) from s as r; ${toConsole('Append')}`, 'select count(*) from s', /Append mode/],
    ['save append s as console.`` options mode="Complete";', 'mode="Complete"', /needs an aggregate/],
    ['connect jdbc where password="hush" as;', '', /password="\*\*\*\*"/],
  ]) {
    let shown = ''
    try {
      readByzer({ name: 'job.mlsql', text: `${mock([['a', 1]])}\n${statement}`, baseDirectory: '.' }, {})
    } catch (error) {
      shown = formatError(error)
    }
    t.match(shown, message)
    if (!marked) continue
    t.match(shown, `job.mlsql:6:${statement.indexOf(marked) + 1}\n`)
    t.equal(/\^+/.exec(shown)[0].length, marked.length)
  }
  const late = await run(
    t,
    `${mock([['a', 1]])}\nselect topic, offset from s group by topic as r; ${toConsole('Update')}`,
  )
  t.match(late, { status: 1, err: /GROUP BY[^]*job.mlsql:6:15/ })
})

t.test('streamJDBC gets each Complete trigger once, across a kill', needsMariaDb, async (t) => {
  const database = await startMariaDb(t)
  const records = [
    ['p', 1],
    ['p', 2],
    ['q', 3],
    ['q', 9],
    ['p', 4],
    ['r', 4],
  ]
  const file = fileOf(
    t,
    `${mock(records)}
    connect jdbc where url="${database.url}" and user="lab" and password="${PASSWORD}" as db;
    select cast(key as string) as k, second(window.end) as e, count(*) as n from s
    group by k, window(timestamp, "4 seconds", "2 seconds") as r;
    save append r as streamJDBC.\`db.counts\` options mode="Complete" and duration="1" and checkpointLocation="state"
    and \`driver-statement-0\`="create table counts(k text, e int, n bigint, note text)"
    and \`statement-0\`="insert into counts values(?, ?, ?, 'why?')";`,
  )
  const written = () => database.sql('SELECT k, e, n FROM counts')
  const first = launch(t, ['run', file])
  await eventually(async () => (await written().catch(() => [])).length > 0)
  first.kill('SIGKILL')
  await first.ended
  t.match(await millrace(t, ['run', file]), { status: 0 })

  const expected = [2, 4, 6].flatMap((read) => {
    const windows = records
      .slice(0, read)
      .flatMap(([k, second]) => [2, 4].map((ahead) => `${k}\t${second - (second % 2) + ahead}`))
    const inOrder = [...new Set(windows)].sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    return inOrder.map((window) => `${window}\t${windows.filter((each) => each === window).length}`)
  })
  t.same(await written(), expected)
})

t.test('Kafka is read, and written in Append and Update mode', needsKafka, async (t) => {
  const kafka = await startKafka(t)
  await Promise.all(['in', 'copies', 'sums'].map((topic) => kafka.createTopic(topic)))
  await kafka.produce(
    'in',
    [1, 2, 4].map((n) => ({ key: n > 1 ? 'k' : null, value: JSON.stringify({ n }) })),
  )
  const result = await run(
    t,
    `connect kafka where kafka.bootstrap.servers="${kafka.servers}" as lab;
    load kafka.\`lab.in\` options startingOffsets="earliest" and endingOffsets="latest" as s;
    select key, offset, timestamp, cast(get_json_object(cast(value as string), "$.n") as int) as n from s as parsed;
    register WaterMarkInPlace.\`parsed\` as marked options eventTimeCol="timestamp" and delayThreshold="1 minute";
    load kafka.\`lab.in\` options startingOffsets="earliest" and endingOffsets="latest"
    and valueFormat="json" and valueSchema="st(field(n,long))" as decoded;
    select to_json(struct(kafkaValue.offset, n)) as value from decoded as copies;
    select key, cast(sum(n) as string) as value from parsed group by key as sums;
    save append copies as kafka.\`lab.copies\` options mode="Append";
    save append sums as kafka.\`sums\` options mode="Update" and \`kafka.bootstrap.servers\`="${kafka.servers}";`,
  )
  t.match(result, { status: 0 }, result.err)
  t.same(
    (await kafka.consume('copies')).map(({ value }) => value),
    ['{"offset":0,"n":1}', '{"offset":1,"n":2}', '{"offset":2,"n":4}'],
  )
  t.match((await kafka.consume('sums')).at(-1), { key: 'k', value: '6' })
})
