/** What is left of a name without its spelling: `Order ID`, `orderId` and `order_id` give the same. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\u200b\ufeff-]/g, '')
}
