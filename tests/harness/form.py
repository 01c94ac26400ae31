"""Steps through the dashboard's form."""

import re

from playwright.sync_api import expect


def fill(page, fields):
    for label, text in fields.items():
        page.get_by_label(label, exact=True).fill(text)


def open_phase_form(service, page):
    page.goto(f"{service.url}/#/new")
    page.get_by_label("Kind").select_option("phase")
    page.get_by_label("Backend").select_option("model")
    fill(page, {"Phase, in turns": "0.8125", "Bits": "4", "Budget": "300", "Noise q": "0.1"})


def planned(page):
    expect(page.locator(".submit-bar [role=status]")).to_contain_text("Budget:")


def submit(page):
    planned(page)
    page.get_by_role("button", name="Submit job").click()
    page.wait_for_url(re.compile("#/jobs/"))
    return page.url.rsplit("/", 1)[1]
