// Slow: it starts an S3 server.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, utimesSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { MemoryStore } from '#dist/coordinator/memory-store.js'
import { openStore } from '#dist/shared/store/open-store.js'
import { S3Store } from '#dist/shared/store/s3-store.js'
import { needsS3, s3Environment, startS3 } from '../../lab/s3.js'
import { freePorts } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'

const text = (string) => Buffer.from(string)

async function keepsTheContract(t, store) {
  t.equal(await store.get('a/none'), undefined, 'a missing object is undefined')
  const large = randomBytes(3 << 20)
  await store.put('a/x', text('old'))
  await store.put('a/x', new Uint8Array(large.buffer, large.byteOffset + 5, 2 << 20))
  t.ok(
    (await store.get('a/x')).equals(large.subarray(5, 5 + (2 << 20))),
    'a put replaces, with just the bytes of a view',
  )
  await store.put('a/empty', text(''))
  t.strictSame(await store.get('a/empty'), text(''), 'an empty object exists')

  const won = await Promise.all([0, 1, 2, 3, 4, 5].map((n) => store.create('race/1', text(`${n}`))))
  t.equal(won.filter(Boolean).length, 1, 'of racing creates one wins')
  t.strictSame(await store.get('race/1'), text(`${won.indexOf(true)}`))
  t.equal(await store.create('race/1', await store.get('race/1')), false, 'equal content does not win again')

  const odd = ['n/%41', 'n/a b+c', 'n/d/e/f', 'n/q?&=#<x>', 'n/é😀']
  for (const path of [...odd, 'nn/other']) await store.put(path, text(path))
  t.strictSame(await store.list('n'), odd, 'a list is deep, sorted and of that folder only')
  for (const path of odd) t.strictSame(await store.get(path), text(path))
  t.strictSame(await store.list('nothing'), [])

  await store.delete('race/1')
  await store.delete('race/1')
  t.strictSame(await store.list('race'), [])
  t.equal(await store.create('race/1', text('again')), true, 'a deleted object can be created again')
}

t.test('the memory store keeps the contract', (t) => keepsTheContract(t, new MemoryStore()))
t.test('the directory store keeps the contract', async (t) => keepsTheContract(t, await openStore(t.testdir())))

t.test('other addresses are refused without showing their passwords', async (t) => {
  Object.assign(process.env, s3Environment(`http://127.0.0.1:${await freePorts(1)}`))
  await t.rejects(openStore('ftp://me:hush@127.0.0.1/x'), { message: 'A store cannot be at a ftp:// address.' })
  await t.rejects(openStore('s3://me:hush@bucket/x'), { message: 'A store in S3 is written s3://BUCKET/PREFIX.' })
})

t.test('S3', needsS3, async (t) => {
  const s3 = await startS3(t)
  /** Each takes one request in place of S3. `forward` asks S3, and gives its answer to a callback. */
  const faults = []
  let always
  const proxy = createServer((incoming, response) => {
    const pass = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    const forward = (then = pass) =>
      incoming.pipe(request(s3.endpoint + incoming.url, { method: incoming.method, headers: incoming.headers }, then))
    ;(faults.shift() ?? always ?? (() => forward()))({ incoming, response, forward })
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  t.afterEach(() => void (always = undefined))
  const refuse =
    (status, code) =>
    ({ response }) =>
      response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`)
  const loseAnswer = ({ response, forward }) => forward(() => response.destroy())
  const open = (location, timeouts = { request: 10_000, outage: 1000 }) => S3Store.open(location, timeouts)
  Object.assign(process.env, s3Environment(`http://127.0.0.1:${proxy.address().port}`))
  const store = await openStore('s3://lab/team/one/')

  await t.test('keeps the contract', (t) => keepsTheContract(t, store))

  await t.test('a prefix holds all that is written, and another process opens it by its location', async (t) => {
    await store.put('p/q', text('here'))
    t.equal(await (await fetch(`${s3.endpoint}/lab/team/one/p/q`)).text(), 'here')
    t.strictSame(await (await open(store.location)).get('p/q'), text('here'))
    t.strictSame(await (await open('s3://lab')).list('team/one/p'), ['team/one/p/q'])
  })

  await t.test('a list goes on past one page', async (t) => {
    const paths = Array.from({ length: 1003 }, (_, n) => `many/${n}`).sort()
    for (const path of paths) await fetch(`${s3.endpoint}/lab/team/one/${path}`, { method: 'PUT', body: 'x' })
    t.strictSame(await store.list('many'), paths)
  })

  await t.test('a create whose answer is lost still says who won', async (t) => {
    faults.push(loseAnswer)
    t.equal(await store.create('lost', text('same')), true)
    faults.push(loseAnswer)
    t.equal(await store.create('lost', text('same')), false)
  })

  await t.test('a conflict, throttling and a broken body are tried again', async (t) => {
    faults.push(refuse(409, 'ConditionalRequestConflict'), refuse(503, 'SlowDown'))
    t.equal(await store.create('busy', text('whole')), true)
    faults.push(({ response }) =>
      response.writeHead(200, { 'content-length': 5 }).write('wh', () => response.destroy()),
    )
    t.strictSame(await store.get('busy'), text('whole'))
  })

  await t.test('once the store is open, a refused login is an outage', async (t) => {
    faults.push(refuse(400, 'ExpiredToken'), refuse(403, 'InvalidAccessKeyId'))
    t.equal(await store.create('renewed', text('x')), true)
    const impatient = await open('s3://lab', { request: 10_000, outage: 1 })
    faults.push(refuse(403, 'AccessDenied'))
    await t.rejects(impatient.get('x'), { code: 'unreachable', message: /AccessDenied/ })
  })

  await t.test('silence is an error, before or within an answer', async (t) => {
    const impatient = await open('s3://lab', { request: 500, outage: 1 })
    always = () => {}
    await t.rejects(impatient.put('x', text('x')), { code: 'unreachable', message: /write x .* no answer/ })
    always = ({ response }) => response.writeHead(200, { 'content-length': 5 }).write('wh')
    await t.rejects(impatient.get('x'), { code: 'unreachable', message: /no answer/ })
  })

  await t.test('a store that cannot be used says why when it is opened', async (t) => {
    // This is Amazon's answer to a write into a missing bucket. SeaweedFS denies access, or creates it for an admin.
    always = refuse(404, 'NoSuchBucket')
    await t.rejects(open('s3://absent/x'), { code: 'not-found', message: /bucket of the store s3:\/\/absent\/x/ })
    always = refuse(403, 'SignatureDoesNotMatch')
    await t.rejects(open('s3://lab'), { code: 'forbidden', message: /SignatureDoesNotMatch/, hint: /AWS_SECRET/ })
    always = ({ incoming, forward }) => {
      // The signature covers the condition, so the request goes on unsigned.
      for (const name of ['if-none-match', 'authorization']) delete incoming.headers[name]
      forward()
    }
    await t.rejects(open('s3://lab'), { code: 'unsupported', message: /does not honour If-None-Match/ })
    Object.assign(process.env, s3Environment(`http://127.0.0.1:${await freePorts(1)}`))
    await t.rejects(open('s3://lab'), { code: 'unreachable', message: /ECONNREFUSED/ })
  })
})

t.test('a listing removes what a killed writer left long ago, and not what is being written', async (t) => {
  const folder = folderWith(t, { 'a/x': '', 'a/old.1.partial': '', 'a/new.2.partial': '' })
  utimesSync(join(folder, 'a/old.1.partial'), 0, 0)
  t.strictSame(await (await openStore(folder)).list('a'), ['a/x'])
  t.strictSame(readdirSync(join(folder, 'a')).sort(), ['new.2.partial', 'x'])
})
