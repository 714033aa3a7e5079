"""Test rows for a shop's database, with real dates and exact money. `python orders.py 1000000 orders.parquet`."""

import sys
from datetime import date, timedelta
from decimal import Decimal

import cnfsample as cs


def orders() -> cs.Model:
    m = cs.Model()
    country = m.choice("country", ["US", "DE", "FR", "GB", "JP"])
    currency = m.choice("currency", ["USD", "EUR", "GBP", "JPY"])
    tier = m.choice("tier", ["free", "plus", "business"])
    payment = m.choice("payment", ["card", "invoice", "voucher"])
    status = m.choice("status", ["open", "shipped", "returned", "cancelled"])
    quantity, discount = m.int("quantity", 1, 200), m.int("discount", 0, 40)
    price, total = m.decimal("price", "0.99", "999.99"), m.decimal("total", 0, 200_000)
    ordered = m.date("ordered", date(2025, 1, 1), date(2025, 12, 31))
    shipped = m.date("shipped", date(2025, 1, 1), date(2026, 1, 31), optional=True)

    m.add(cs.table([country, currency], [("US", "USD"), ("DE", "EUR"), ("FR", "EUR"), ("GB", "GBP"), ("JP", "JPY")]))
    m.add((payment == "invoice").implies(tier == "business"), (tier == "free").implies(discount <= 10))
    m.add(total == round(quantity * price * (100 - discount) / 100, 2))
    m.add((payment == "voucher").implies(total <= Decimal("500.00")))
    is_sent = status.isin(["shipped", "returned"])
    m.add(is_sent.implies([shipped >= ordered, shipped <= ordered + timedelta(weeks=2)]))
    m.add((~is_sent).implies(shipped.missing))

    m.dist(country, {"US": 45, "DE": 20, "FR": 15, "GB": 15, "JP": 5})
    m.dist(tier, {"free": 70, "plus": 20, "business": 10})
    m.dist(status, {"open": 10, "shipped": 80, "returned": 6, "cancelled": 4})
    m.dist(payment, {"card": 80, "invoice": 10, "voucher": 10})
    m.dist(quantity, {1: 60, range(2, 6): 30, range(6, 201): 10}, per="range")
    m.dist(discount, {0: 70, range(1, 41): 30}, per="range")
    m.dist(price, {("0.99", "19.99"): 50, (20, "199.99"): 40, (200, "999.99"): 10}, per="range")
    return m


if __name__ == "__main__":
    sampler = cs.Sampler(orders(), seed=1)
    if len(sys.argv) == 3:
        sampler.write(sys.argv[2], int(sys.argv[1]))
    else:
        sampler.write("-", 5, format="tsv")
