// Written by `millrace types`. Change the SQL, and run that again.

export interface OrdersRow {
  product: string
  quantity: number
  unit_cents: number
  user_agent: string | null
}

export interface TopProductsRow {
  product: string
  sold: number
  sold_on_phones: number
  revenue_cents: number
}

export interface Tables {
  orders: OrdersRow
  top_products: TopProductsRow
}
