from ictalens.accounts.guard import api_router

router = api_router("training")
